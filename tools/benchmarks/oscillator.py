"""The two-mass oscillator to an error of 1e-4: Cosimmer from its tolerance, the peers at their best step."""

from collections.abc import Iterator

import numpy as np

import cosimmer
from tests.support.problems import oscillator, oscillator_error
from tools.benchmarks import Row, _peers
from tools.benchmarks._measuring import best, stepping_seconds, wired

GOAL, STOP = 1e-4, 10
_CHECKED_ROWS = 200


def _fewest_steps(error_with) -> int:
    """A first-order method's error is inversely proportional to the number of steps."""
    trial = 20_000
    steps = _CHECKED_ROWS * int(trial * error_with(trial) / GOAL / _CHECKED_ROWS)
    while error_with(steps) > GOAL:
        steps += 5 * _CHECKED_ROWS
    return steps


def _error(signals: dict[str, np.ndarray], steps: int, step: float) -> float:
    positions = signals["a.x"]
    return oscillator_error(np.arange(1, len(positions) + 1) * step * steps / len(positions), positions)


def rows() -> Iterator[Row]:
    wiring = wired(oscillator({"get_after_set": True}))

    def container(steps: int, record: bool = True) -> _peers.Timed:
        return _peers.container(wiring, STOP / steps, steps, record, stride=steps // _CHECKED_ROWS)

    def nanoseconds(steps: int) -> float:
        return round(STOP / steps, 9)

    by_container = _fewest_steps(lambda n: _error(container(n).signals, n, STOP / n))
    by_libcosim = _fewest_steps(
        lambda n: _error(_peers.libcosim(wiring, nanoseconds(n), n).signals, n, nanoseconds(n))
    )
    peers = (
        ("the container", by_container, best(lambda: container(by_container, False).seconds), 1),
        (
            "libcosimpy",
            by_libcosim,
            _peers.libcosim(wiring, nanoseconds(by_libcosim), by_libcosim, False).seconds,
            100,
        ),
    )
    for label, flags in (("with", {"interpolates": True}), ("without", {})):
        source = oscillator(flags | {"get_after_set": True}, tolerance=GOAL)
        result, ours = cosimmer.run(source), stepping_seconds(source)
        work = f"Oscillator, {label} input derivatives"
        calls = max(part["steps"] for part in result.summary["components"].values())
        error = oscillator_error(result.signals.index, result.signals["a.x"])
        yield Row(work, "error", error, at_most=GOAL, detail=f"{calls:,} doStep calls, {ours * 1e3:.2g} ms")
        for name, steps, seconds, target in peers:
            detail = f"{steps:,} steps, {seconds * 1e3:.3g} ms"
            yield Row(work, f"times as fast as {name}", seconds / ours, at_least=target, detail=detail)
