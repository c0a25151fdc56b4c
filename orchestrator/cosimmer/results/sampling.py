"""Recorded rows as the user's table: at the output times, in the columns' own names and types."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from cosimmer.results.recording import Array, Recording
from cosimmer.system.wiring import Column, Wiring

_MOST_VALUES_AT_ONCE = 1 << 18


def frames(wiring: Wiring, recording: Recording, texts: Sequence[str]) -> Iterator[pd.DataFrame]:
    """The shown columns, a few megabytes at a time; one empty frame where nothing was recorded."""
    blocks: Iterable[Array] = recording.blocks()
    if not len(recording):
        blocks = [np.empty((0, recording.width))]
    elif interval := wiring.settings.output_interval:
        held = np.array([False, *(not pin.variable.continuous for pin in recording.columns)])
        blocks = _resample(blocks, wiring.settings.start, interval, held)
    shown = [column for column in wiring.columns if column.shown]
    for rows in blocks:
        values = {
            column.name: _typed(column, rows[:, recording.columns[column.pin]], texts) for column in shown
        }
        yield pd.DataFrame(values, index=pd.Index(rows[:, 0], name="time", copy=True))


def converted(column: Column, raw: Array) -> Array:
    return raw if (column.factor, column.offset) == (1, 0) else column.factor * raw + column.offset


def _typed(column: Column, raw: Array, texts: Sequence[str]) -> Any:
    kind = column.pin.variable.kind
    if kind in ("string", "binary"):
        return np.array(texts, dtype=object)[raw.astype(int)]
    values = converted(column, raw)
    return values.astype(np.int64) if kind != "real" and values is raw else values


def _resample(blocks: Iterable[Array], start: float, interval: float, held: Any) -> Iterator[Array]:
    """Rows at every output time, on both sides of every jump, and at the end."""
    exact = Fraction(repr(interval))
    numerator, denominator = (
        exact.as_integer_ratio() if max(exact.as_integer_ratio()) < 1e9 else (interval, 1)
    )
    near = 1e-9 * interval
    count, last_written = 0, -math.inf
    rows = np.empty((0, len(held)))
    for block in blocks:
        carried = len(rows[-1:])
        rows = np.concatenate([rows[-1:], block])
        time = rows[:, 0]
        repeated = np.diff(time) == 0
        is_jump = np.append(repeated, False) | np.insert(repeated, 0, False)
        is_jump[:carried] = False
        jumps = rows[is_jump]
        jump_times = np.concatenate([[-math.inf], jumps[:, 0], [math.inf]])
        end = math.floor((time[-1] - start + near) / interval) + 1
        while count < end or len(jumps):
            upto = min(end, count + max(1, _MOST_VALUES_AT_ONCE // len(held)))
            grid = start + np.arange(count, upto) * float(numerator) / denominator
            taken = len(jumps) if upto == end else np.searchsorted(jumps[:, 0], grid[-1] + near)
            grid = grid[jump_times[np.searchsorted(jump_times, grid - near)] > grid + near]
            part = np.concatenate([_interpolate(rows, grid, near, held), jumps[:taken]])
            count, jumps = upto, jumps[taken:]
            if len(part):
                part = part[np.argsort(part[:, 0], kind="stable")]
                last_written = part[-1, 0]
                yield part
    if rows[-1, 0] > last_written + near:
        yield rows[-1:]


def _interpolate(rows: Array, grid: Array, near: float, held: Any) -> Array:
    time = rows[:, 0]
    left = np.maximum(np.searchsorted(time, grid + near, side="right") - 1, 0)
    right = np.minimum(left + 1, len(time) - 1)
    ahead, span = grid - time[left], time[right] - time[left]
    share = np.divide(ahead, span, out=np.zeros_like(ahead), where=(span > 0) & (ahead > near))
    values = rows[left] + np.where(held, 0.0, share[:, None] * (rows[right] - rows[left]))
    values[:, 0] = grid
    return values
