"""Each plant as a whole command, and against the fmpy loop at the same accuracy."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from fmpy.fmi1 import FMICallException

import cosimmer
from cosimmer.results.summary import evaluate_figures
from cosimmer.results.window import Window
from cosimmer.system.wiring import Wiring
from tools.benchmarks import Row, _peers
from tools.benchmarks._measuring import best, peak_of_all_processes, stepping_seconds, whole_process, wired

# Seconds allowed, the figures that accuracy is judged by, and the span that is compared.
PLANTS = {
    "casting": (10, ("energy_kwh", "power_swing_kw", "solidification_min"), "4 h"),
    "steam": (20, ("recovered_percent", "profit_eur_per_year"), "1 d"),
    "pulse": (10, ("energy_kwh", "power_swing_kw"), None),
    "orc": (10, ("capacity_factor_percent", "lcoe_eur_per_kwh"), None),
    "solar": (30, ("renewable_fraction", "lcoh_usd_per_kwh"), "14 d"),
}
ACCURACY = 1e-3
_TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
_STEPS = (3600, 1800, 900, 600, 300, 120, 60, 30, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1)
_WORTH_REPEATING = 3.0
_GIVE_UP_AT = 10
"""Times Cosimmer's stepping time."""


def rows() -> Iterator[Row]:
    for plant, (budget, _, _) in PLANTS.items():
        with TemporaryDirectory() as folder:
            command = ("-m", "cosimmer", "run", plant, "-o", folder)
            seconds = best(lambda: whole_process(*command).seconds, 2)  # noqa: B023
            summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
            megabytes = peak_of_all_processes(*command)
        stepping = summary["time"]["stepping_seconds"]
        detail = f"{stepping:.2g} s of it in {summary['steps']['accepted']:,} steps"
        yield Row(f"`{plant}`", "seconds, whole command", seconds, at_most=budget, detail=detail)
        yield Row(f"`{plant}`", "peak MB of both processes", megabytes, at_most=500)
        own = 1 - sum(part["time_share"] for part in summary["components"].values())
        yield Row(f"`{plant}`", "the master's share of stepping", own, at_most=0.25)
        yield from _against_the_fmpy_loop(plant)


class _Trial(NamedTuple):
    setting: float
    """The tolerance, or the fixed step."""
    seconds: float
    errors: tuple[float, float]
    """Of the figures; of the figures and signals."""


def _against_the_fmpy_loop(plant: str) -> Iterator[Row]:
    _, names, span = PLANTS[plant]
    stop = cosimmer.run(plant, stop=span).summary["time"]["end"]
    wiring, reference = wired(plant, stop=stop), cosimmer.run(plant, stop=stop, tolerance=1e-6)
    shown = {column.pin: column.name for column in wiring.columns if column.shown}
    exchanged = {shown[k.source] for k in wiring.links if k.source in shown and k.source.variable.continuous}

    def errors(window: Window | None) -> tuple[float, float]:
        if window is None:
            return np.inf, np.inf
        figures = evaluate_figures(wiring, window)[0]
        off = max(abs(figures.get(name, np.inf) / reference.figures[name] - 1) for name in names)
        return off, max(off, *(_mean_deviation(window, reference.window, name) for name in exchanged))

    ours, theirs = [], []
    for tolerance in _TOLERANCES:
        window = cosimmer.run(plant, stop=stop, tolerance=tolerance).window
        ours.append(
            _Trial(tolerance, stepping_seconds(plant, 2, stop=stop, tolerance=tolerance), errors(window))
        )
        if ours[-1].errors[1] <= ACCURACY:
            break
    for step in _STEPS:
        try:
            timed = _peers.fmpy_loop(wiring, step, round(stop / step))
            if timed.seconds < _WORTH_REPEATING:  # components fill their maps on the first pass
                timed = _peers.fmpy_loop(wiring, step, round(stop / step))
        except FMICallException:
            continue
        theirs.append(_Trial(step, timed.seconds, errors(_window(wiring, timed, step, reference.window))))
        if theirs[-1].errors[1] <= ACCURACY or timed.seconds > _GIVE_UP_AT * ours[-1].seconds:
            break

    for index, judged in enumerate(("figures", "figures and signals")):
        our, their = (
            next((t for t in trials if t.errors[index] <= ACCURACY), trials[-1]) for trials in (ours, theirs)
        )
        detail = (
            f"tolerance {our.setting:g}, error {our.errors[index]:.1e}; "
            f"loop at {their.setting:g} s, error {their.errors[index]:.1e}"
        )
        measure = (
            f"{'' if their.errors[index] <= ACCURACY else 'at least so many '}times as fast as the fmpy loop"
        )
        yield Row(
            f"`{plant}`, {judged} to 0.1 %", measure, their.seconds / our.seconds, at_least=5, detail=detail
        )


def _mean_deviation(window: Window, reference: Window, name: str) -> float:
    """Over time, as a fraction of the signal's peak."""
    middles, weights = (reference.time[1:] + reference.time[:-1]) / 2, np.diff(reference.time)
    values, exact = (np.interp(middles, each.time, each.signal(name)) for each in (window, reference))
    return np.average(np.abs(values - exact), weights=weights) / (np.abs(exact).max() or 1.0)


def _window(wiring: Wiring, timed: _peers.Timed, step: float, like: Window) -> Window | None:
    time = np.arange(len(next(iter(timed.signals.values())))) * step
    inside = (time >= like.start - step / 2) & (time <= like.stop + step / 2)
    if inside.sum() < 2:
        return None
    signals = {name: values[inside] for name, values in timed.signals.items()}
    figures = {figure.name: figure for figure in wiring.figures}
    signals["time"] = time = time[inside]
    return Window((time[0], time[-1]), signals.get, wiring.parameters, wiring.economics, figures)
