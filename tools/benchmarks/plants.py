"""Each plant as a whole command, and against the fmpy loop at the same accuracy."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from fmpy.fmi1 import FMICallException

import cosimmer
from cosimmer.results.summary import evaluate_figures
from cosimmer.results.window import Window
from cosimmer.system.wiring import Wiring
from tools.benchmarks import Row, _peers
from tools.benchmarks._measuring import whole_process, wired

# Seconds allowed, the figures that accuracy is judged by, and the span that is compared.
PLANTS = {
    "casting": (10, ("energy_kwh", "power_swing_kw", "solidification_min"), "4 h"),
    "steam": (20, ("recovered_percent", "profit_eur_per_year"), "1 d"),
    "pulse": (10, ("energy_kwh", "power_swing_kw"), None),
    "orc": (10, ("capacity_factor_percent", "lcoe_eur_per_kwh"), None),
    "solar": (30, ("renewable_fraction", "lcoh_usd_per_kwh"), "14 d"),
}
ACCURACY = 1e-3
_STEPS = (3600, 1800, 900, 600, 300, 120, 60, 30, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1)
_GIVE_UP_AT = 25
"""Times Cosimmer's stepping time."""


def rows() -> Iterator[Row]:
    for plant, (budget, _, _) in PLANTS.items():
        with TemporaryDirectory() as folder:
            usage = min(whole_process("-m", "cosimmer", "run", plant, "-o", folder) for _ in range(2))
            summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
        stepping = summary["time"]["stepping_seconds"]
        detail = f"{stepping:.2g} s of it in {summary['steps']['accepted']:,} steps"
        yield Row(f"`{plant}`", "seconds, whole command", usage.seconds, at_most=budget, detail=detail)
        yield Row(f"`{plant}`", "peak MB of the larger process", usage.megabytes, at_most=500)
        own = 1 - sum(part["time_share"] for part in summary["components"].values())
        yield Row(f"`{plant}`", "the master's share of stepping", own, at_most=0.25)
        yield _against_the_fmpy_loop(plant)


def _against_the_fmpy_loop(plant: str) -> Row:
    _, names, span = PLANTS[plant]
    stop = cosimmer.run(plant, stop=span).summary["time"]["end"]
    reference = cosimmer.run(plant, stop=stop, tolerance=1e-6).figures

    def error(figures: dict[str, float]) -> float:
        return max(abs(figures.get(name, np.inf) / reference[name] - 1) for name in names)

    for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5):
        result = cosimmer.run(plant, stop=stop, tolerance=tolerance)
        if error(result.figures) <= ACCURACY:
            break
    ours = result.summary["time"]["stepping_seconds"]
    wiring = wired(plant, stop=stop)
    for step in _STEPS:
        try:
            timed = _peers.fmpy_loop(wiring, step, round(stop / step))
        except FMICallException:
            continue
        theirs = error(_figures(wiring, timed, step, result.summary["time"]["window"]))
        if theirs <= ACCURACY or timed.seconds > _GIVE_UP_AT * ours:
            break
    detail = (
        f"tolerance {tolerance:g}, error {error(result.figures):.1e}; loop at {step:g} s, error {theirs:.1e}"
    )
    measure = "times as fast as the fmpy loop" + ("" if theirs <= ACCURACY else ", at least")
    return Row(f"`{plant}`", measure, timed.seconds / ours, at_least=5, detail=detail)


def _figures(wiring: Wiring, timed: _peers.Timed, step: float, span: list[float]) -> dict[str, float]:
    time = np.arange(len(next(iter(timed.signals.values())))) * step
    inside = (time >= span[0] - step / 2) & (time <= span[1] + step / 2)
    if inside.sum() < 2:
        return {}
    signals = {name: values[inside] for name, values in timed.signals.items()}
    figures = {figure.name: figure for figure in wiring.figures}
    return evaluate_figures(
        wiring, Window(time[inside], signals.get, wiring.parameters, wiring.economics, figures)
    )[0]
