"""A costly smooth function, interpolated between values that are worked out when first needed."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from threading import Lock

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus.kit.component import ComponentError

_REFINEMENTS = (1, 4, 16, 64)


class LazyMap:
    """Cubic interpolation on a grid through the origin. No result depends on what was asked before.

    Near a node where the function raises ComponentError, finer grids take over, and at last the function.
    """

    def __init__(self, function: Callable[..., Sequence[float]], spacings: Sequence[float]) -> None:
        self._function = function
        self._spacings = spacings
        self._finest = [spacing / _REFINEMENTS[-1] for spacing in spacings]
        self._lock = Lock()
        self._node = lru_cache(maxsize=None)(self._work_out_node)
        self._cell = lru_cache(maxsize=4096)(self._gather_cell)
        self._exact = lru_cache(maxsize=16)(self._call)

    def __call__(self, *point: float) -> list[float]:
        for refinement in _REFINEMENTS:
            if values := self._interpolate(point, refinement):
                return values
        return list(self._exact(*point))

    def _interpolate(self, point: Sequence[float], refinement: int) -> list[float] | None:
        """Nodes are numbered on the finest grid, so that the grids share them."""
        indices, weights, stride = [], [1.0], _REFINEMENTS[-1] // refinement
        for value, spacing in zip(point, self._spacings, strict=True):
            place = value / spacing * refinement
            index = math.floor(place)
            if t := place - index:
                indices.append(range((index - 1) * stride, (index + 3) * stride, stride))
                inner, outer = (t + 1) * (t - 2) / 2, t * (t - 1) / 6
                lagrange = outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)
                weights = [weight * factor for weight in weights for factor in lagrange]
            else:
                indices.append(range(index * stride, index * stride + 1))
        cell = self._cell(*indices)
        return None if cell is None else np.dot(weights, cell).tolist()

    def _call(self, *point: float) -> Sequence[float]:
        with self._lock:
            return self._function(*point)

    def _work_out_node(self, *indices: int) -> Sequence[float] | None:
        try:
            return self._call(*(i * spacing for i, spacing in zip(indices, self._finest, strict=True)))
        except ComponentError:
            return None

    def _gather_cell(self, *ranges: range) -> NDArray[np.float64] | None:
        rows = []
        for indices in product(*ranges):
            if (row := self._node(*indices)) is None:
                return None
            rows.append(row)
        return np.array(rows)
