"""A field's optical efficiency anywhere in the sky, from its table."""

import math
from collections.abc import Callable

import numpy as np

from cosimmer_fmus import ComponentError
from cosimmer_fmus.physics.sun import ecliptic_longitude, sun_paths, to_equator
from cosimmer_fmus.physics.surfaces import (
    GRID_METHODS,
    grid_nodes,
    on_grid,
    on_thin_plate,
    thin_plate_weights,
)
from cosimmer_fmus.solar.field_tables import CLOCK_AXES, Array, FieldTable

_LOWEST_FADE = 3.0  # degrees of elevation
_NEAR = 20.0  # degrees from a tabulated point
_SEASONS = (-23.0, -16.0, 0.0, 16.0, 23.0)


class FieldOptics:
    """Below the table's lowest sun, the efficiency falls in a straight line to zero at the horizon."""

    def __init__(self, table: FieldTable, latitude: float, interpolation: str) -> None:
        self.table, self.latitude = table, latitude
        self._by_clock = table.axes in CLOCK_AXES
        self._lowest = _LOWEST_FADE if self._by_clock else max(float(table.second.min()), _LOWEST_FADE)
        first, second = np.round(table.first, 6), np.round(table.second, 6)
        rows, columns = np.unique(first), np.unique(second)
        self.is_grid = len(set(zip(first, second, strict=True))) == len(rows) * len(columns)
        self._surface: Callable[[float, float], float]
        if self.is_grid and min(len(rows), len(columns)) > 1:
            values = np.empty((len(rows), len(columns)))
            values[np.searchsorted(rows, first), np.searchsorted(columns, second)] = table.efficiency
            self._surface = self._fit_grid(rows, columns, values, GRID_METHODS.index(interpolation))
        elif self._by_clock:
            raise ComponentError("a table by hour angle must be a full grid")
        else:
            self._surface = self._fit_points()

    def efficiency(self, azimuth: float, elevation: float) -> float:
        if elevation <= 0:
            return 0.0
        value = self._surface(azimuth, max(elevation, self._lowest))
        return min(max(value, 0.0), 1.0) * min(elevation / self._lowest, 1.0)

    def _fit_grid(
        self, rows: Array, columns: Array, values: Array, method: int
    ) -> Callable[[float, float], float]:
        if self._by_clock:
            nodes = grid_nodes(rows, columns, values)
            by_ecliptic = self.table.axes == "ecliptic-hour"

            def by_clock(azimuth: float, elevation: float) -> float:
                season, hour_angle = to_equator(self.latitude, azimuth, elevation)
                season = ecliptic_longitude(season) if by_ecliptic else season
                return on_grid(rows, columns, nodes, method, season, hour_angle)

            return by_clock

        # Cut the circle of azimuths in its widest gap; if that is no wider than others, close it instead.
        gaps = np.diff(rows, append=rows[0] + 360)
        widest = int(gaps.argmax())
        cut = float(rows[widest] + gaps[widest] / 2)
        rows = cut + (np.roll(rows, -widest - 1) - cut) % 360
        values = np.roll(values, -widest - 1, axis=0)
        if gaps[widest] <= 2 * np.sort(gaps)[-2]:
            rows, values = (
                np.r_[rows[-3:] - 360, rows, rows[:3] + 360],
                np.r_[values[-3:], values, values[:3]],
            )
        nodes = grid_nodes(rows, columns, values)
        return lambda azimuth, elevation: on_grid(
            rows, columns, nodes, method, cut + (azimuth - cut) % 360, elevation
        )

    def _fit_points(self) -> Callable[[float, float], float]:
        table = self.table
        plane = np.array([_in_plane(*place) for place in zip(table.first, table.second, strict=True)])
        # Two days may share a sun path, and points that all but coincide would make the surface ring.
        close = np.hypot(*(plane[:, None] - plane).T) < 0.25 / 90
        leaders, group = np.unique(close.argmax(axis=0), return_inverse=True)
        x, y, values = (
            np.bincount(group, column) / np.bincount(group) for column in (*plane.T, table.efficiency)
        )
        if len(leaders) < 3 or np.linalg.matrix_rank(plane - plane.mean(axis=0), tol=1e-3) < 2:
            raise ComponentError("its points lie along one line, and do not cover the sky")
        weights = thin_plate_weights(x, y, values)
        return lambda azimuth, elevation: on_thin_plate(x, y, weights, *_in_plane(azimuth, elevation))

    def share_uncovered(self) -> float:
        """Of the site's hours with the sun above 15°, those for which the table has nothing near."""
        places = np.array([place for season in _SEASONS for place in sun_paths(self.latitude, season, 15.0)])
        return float(1 - self.covers(*places.T).mean()) if len(places) else 0.0

    def covers(self, azimuths: Array, elevations: Array) -> Array:
        """Whether the table has something near each of these suns."""
        if self._by_clock:
            suns = np.array(
                [to_equator(self.latitude, *sun) for sun in zip(azimuths, elevations, strict=True)]
            )
            within_hours = (self.table.second.min() - _NEAR < suns[:, 1]) & (
                suns[:, 1] < self.table.second.max() + _NEAR
            )
            return within_hours & (abs(suns[:, 0]) < _NEAR + 10)
        azimuth, elevation = self.table.first, self.table.second
        if self.is_grid:  # anything between its lines is covered
            known = np.unique(np.round(azimuth, 6))
            gaps = np.diff(known, append=known[0] + 360)
            widest = max(np.sort(gaps)[-2:][0], 45.0)
            filled = [np.arange(a, a + gap, 5) for a, gap in zip(known, gaps, strict=True) if gap <= widest]
            heights = np.linspace(elevation.min(), elevation.max(), 10)
            azimuth, elevation = (a.ravel() for a in np.meshgrid(np.concatenate([known, *filled]), heights))
        nearest = (_directions(azimuths, elevations).T @ _directions(azimuth, elevation)).max(axis=1)
        return nearest >= math.cos(math.radians(_NEAR))

    def suits_other_hemisphere(self) -> bool:
        """A table by hour angle shows its hemisphere in the length of its days."""
        if not self._by_clock or abs(self.latitude) < 10:
            return False
        summer = self.table.first * self.latitude > 0
        winter = self.table.first * self.latitude < 0
        lit = self.table.efficiency > 0
        return bool(summer.any() and winter.any() and lit[summer].mean() < lit[winter].mean() - 0.02)


def _in_plane(azimuth: float, elevation: float) -> tuple[float, float]:
    """The sky seen from below, with the zenith at the centre and the horizon at 1."""
    radius, angle = 1 - elevation / 90, math.radians(azimuth)
    return radius * math.sin(angle), radius * math.cos(angle)


def _directions(azimuth: Array, elevation: Array) -> Array:
    around, up = np.radians(azimuth), np.radians(elevation)
    return np.array([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)])
