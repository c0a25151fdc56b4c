"""Interpolation in two variables: on a grid, or among scattered points."""

import math

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus import compiled

Array = NDArray[np.float64]

GRID_METHODS = ("held", "linear", "akima")


def grid_nodes(rows: Array, columns: Array, values: Array) -> Array:
    """The values, their slopes along rows and columns, and the cross slopes, as `on_grid` takes them."""
    along_rows = _akima_slopes(rows, values)
    along_columns = _akima_slopes(columns, values.T).T
    cross = (_akima_slopes(columns, along_rows.T).T + _akima_slopes(rows, along_columns)) / 2
    return np.array([values, along_rows, along_columns, cross])


def _akima_slopes(knots: Array, values: Array) -> Array:
    """Along the first axis (Akima, J. ACM 17, 1970); beyond the ends the chords continue their trend."""
    chords = np.diff(values, axis=0) / np.diff(knots)[:, None]
    chords = np.pad(chords, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
    chords = np.pad(chords, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
    bends = abs(np.diff(chords, axis=0)) + 1e-12
    return (bends[2:] * chords[1:-2] + bends[:-2] * chords[2:-1]) / (bends[2:] + bends[:-2])


@compiled
def on_grid(rows: Array, columns: Array, nodes: Array, method: int, x: float, y: float) -> float:
    """`method` is a position in GRID_METHODS. Outside the grid its edge values hold."""
    i, height, u = _cell(rows, x)
    j, width, v = _cell(columns, y)
    if method == 0:
        return nodes[0, i + int(u), j + int(v)]
    total = 0.0
    for a in range(2):
        for b in range(2):
            s, t = u if a else 1 - u, v if b else 1 - v
            if method == 1:
                total += s * t * nodes[0, i + a, j + b]
                continue
            value_x, slope_x = s * s * (3 - 2 * s), s * s * (1 - s) * height * (1 - 2 * a)
            value_y, slope_y = t * t * (3 - 2 * t), t * t * (1 - t) * width * (1 - 2 * b)
            total += value_y * (value_x * nodes[0, i + a, j + b] + slope_x * nodes[1, i + a, j + b])
            total += slope_y * (value_x * nodes[2, i + a, j + b] + slope_x * nodes[3, i + a, j + b])
    return total


@compiled
def _cell(knots: Array, x: float) -> tuple[int, float, float]:
    """The interval that holds `x`, its length, and how far along it `x` lies."""
    index = 0
    while index < len(knots) - 2 and knots[index + 1] <= x:
        index += 1
    length = knots[index + 1] - knots[index]
    return index, length, min(max((x - knots[index]) / length, 0.0), 1.0)


def thin_plate_weights(x: Array, y: Array, values: Array) -> Array:
    """Of the least bent surface through distinct points (Duchon, 1977): one each, and three for a plane."""
    squared = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
    plane = np.column_stack([np.ones_like(x), x, y])
    system = np.block([[squared * np.log(squared + 1e-300), plane], [plane.T, np.zeros((3, 3))]])
    return np.linalg.solve(system, np.r_[values, 0, 0, 0])


@compiled
def on_thin_plate(xs: Array, ys: Array, weights: Array, x: float, y: float) -> float:
    total = weights[-3] + weights[-2] * x + weights[-1] * y
    for i in range(len(xs)):
        squared = (x - xs[i]) ** 2 + (y - ys[i]) ** 2
        total += weights[i] * squared * math.log(squared + 1e-300)
    return total
