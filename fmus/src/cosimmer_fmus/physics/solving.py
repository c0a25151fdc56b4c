"""Small solvers, as an FMU cannot count on scipy."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus.kit.component import ComponentError

Vector = NDArray[np.float64]


def find_root(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-11) -> float:
    """Where a rising function is zero, or the nearer end if nowhere. It may be infinite at an end.

    False position with the Anderson-Björck weighting; `tolerance` is a share of the interval.
    """
    if (f_low := function(low)) >= 0:
        return low
    if (f_high := function(high)) <= 0:
        return high
    smallest, previous = tolerance * (high - low), math.inf
    for _ in range(200):
        share = f_low / (f_low - f_high) if math.isfinite(f_high - f_low) else 0.5
        x = low + share * (high - low)
        if abs(x - previous) <= smallest:
            break
        value, previous = function(x), x
        if value == 0:
            break
        if value < 0:
            f_high *= max(0.5, 1 - value / f_low)
            low, f_low = x, value
        else:
            f_low *= max(0.5, 1 - value / f_high)
            high, f_high = x, value
    return x


def find_peak(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a smooth function with one peak is highest within bounds.

    Golden sections narrow it down to `tolerance`; a parabola then places it smoothly.
    """
    ratio = (math.sqrt(5) - 1) / 2
    a, b = low, high
    left, right = b - ratio * (b - a), a + ratio * (b - a)
    f_left, f_right = function(left), function(right)
    while b - a > tolerance:
        if f_left >= f_right:
            b, right, f_right = right, left, f_left
            f_left = function(left := b - ratio * (b - a))
        else:
            a, left, f_left = left, right, f_right
            f_right = function(right := a + ratio * (b - a))
    x, width = (a + b) / 2, tolerance / 50
    for _ in range(2):
        middle = min(max(x, low + width), high - width)
        before, here, after = function(middle - width), function(middle), function(middle + width)
        if not -math.inf < (curvature := before - 2 * here + after) < 0:
            return left if f_left >= f_right else right
        x = min(max(middle - width * (after - before) / (2 * curvature), a), b)
        if x in (low, high):
            break
    return x


def simplex_peak(function: Callable[[Vector], float], start: Sequence[float], size: float) -> Vector:
    """The highest point of a function with ridges, by Nelder and Mead, restarted until it stops rising."""
    best, highest = np.array(start, dtype=float), -math.inf
    for _ in range(10):
        points = [best, *(best + size * np.eye(len(best)))]
        corners = [(function(point), point) for point in points]
        for _ in range(400):
            corners.sort(key=lambda corner: -corner[0])
            if corners[0][0] - corners[-1][0] <= 1e-5 * abs(corners[0][0]):
                break
            corners = _next_simplex(function, corners)
        previous, (highest, best) = highest, max(corners, key=lambda corner: corner[0])
        if highest - previous <= 2e-4 * abs(highest):
            break
    return best


def _next_simplex(
    function: Callable[[Vector], float], corners: list[tuple[float, Vector]]
) -> list[tuple[float, Vector]]:
    *kept, (lowest, worst) = corners
    centre = np.mean([point for _, point in kept], axis=0)

    def beyond(reach: float) -> tuple[float, Vector]:
        point = centre + reach * (centre - worst)
        return function(point), point

    trial = beyond(1.0)
    if trial[0] > kept[0][0]:
        return [*kept, max(trial, beyond(2.0), key=lambda corner: corner[0])]
    if trial[0] > kept[-1][0] or (trial := beyond(-0.5))[0] > lowest:
        return [*kept, trial]
    halfway = [(kept[0][1] + point) / 2 for _, point in corners[1:]]
    return [kept[0], *((function(point), point) for point in halfway)]


def jacobian(residuals: Callable[[Vector], Vector], x: Vector) -> Vector:
    here = residuals(x)
    return np.transpose([(residuals(x + nudge) - here) / 1e-5 for nudge in 1e-5 * np.eye(len(x))])


def solve_equations(
    residuals: Callable[[Vector], Vector], x: Vector, slopes: Vector, tolerance: float
) -> tuple[Vector, Vector] | None:
    """A zero and the Jacobian there, by Broyden's method from estimates of both; None if it finds none.

    Residuals and unknowns are of order one. A trial that raises ComponentError is taken back.
    """

    def attempt(trial: Vector) -> tuple[Vector, float]:
        try:
            values = residuals(trial)
        except ComponentError:
            return trial, math.inf
        return values, float(np.linalg.norm(values)) if np.isfinite(values).all() else math.inf

    misses, size = attempt(x)
    for _ in range(30):
        if size < tolerance:
            return x, slopes
        if size == math.inf:
            break
        change = np.linalg.lstsq(slopes, -misses)[0]
        change /= max(1.0, np.abs(change).max())
        for _ in range(4):
            new_misses, new_size = attempt(x + change)
            if new_size < 2 * size:
                break
            change /= 3
        else:
            break
        slopes = slopes + np.outer(new_misses - misses - slopes @ change, change) / (change @ change)
        x, misses, size = x + change, new_misses, new_size
    return None
