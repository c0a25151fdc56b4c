"""Tells when a periodic system repeats itself."""

from collections.abc import Iterable

import numpy as np

from cosimmer.results.recording import Array

_SLOWEST_DECAY = 0.98


class CycleWatch:
    """Compares each signal's mean and end value with those of the cycle before.

    Changes that shrink by a steady ratio are summed ahead, so that a slow drift is not taken for rest.
    """

    def __init__(self, columns: list[int], scales: Array, connected: Array, tolerance: float) -> None:
        self._columns, self._scales, self._connected = columns, scales, connected
        self._tolerance = tolerance
        self.memory: dict[str, list[float]] = {"changes": []}
        """All that a checkpoint has to keep."""
        self.distance = np.inf
        """From the steady cycle, relative, as far as can be told."""
        self.slowest = 0

    def is_steady_after(self, blocks: Iterable[Array]) -> bool:
        rows = np.concatenate([block[:, [0, *self._columns]] for block in blocks])
        time, values = rows[:, 0], rows[:, 1:]
        now = {
            "mean": np.trapezoid(values, time, axis=0) / (time[-1] - time[0]),
            "end": values[-1],
            "gain": values[-1] - values[0],
        }
        if "mean" in self.memory:
            moved = {key: np.abs(now[key] - self.memory[key]) for key in now}
            change = np.maximum(moved["mean"], moved["end"]) / np.maximum(
                self._scales, np.abs(values).max(axis=0)
            )
            # A running total never repeats, but what it gains in a cycle does.
            steps = np.diff(values, axis=0)
            is_total = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)) & (self._connected == 0)
            change = np.where(
                is_total, np.minimum(change, moved["gain"] / (np.abs(now["gain"]) + 1e-300)), change
            )
            self.slowest = int(change.argmax()) if len(change) else 0
            self._estimate_distance(float(change.max(initial=0.0)))
        self.memory |= {key: value.tolist() for key, value in now.items()}
        return bool(self.distance <= self._tolerance)

    def _estimate_distance(self, change: float) -> None:
        changes = self.memory["changes"] = [*self.memory["changes"][-2:], change]
        decay = _SLOWEST_DECAY
        if len(changes) == 3 and min(changes[:2]) > 0:
            decay = min(decay, max(0.5, changes[2] / changes[1], changes[1] / changes[0]))
        self.distance = change * decay / (1 - decay)
