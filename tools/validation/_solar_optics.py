"""Interpolation on SolarPILOT's default grid, against SolarPILOT itself along the sun's paths.

PySAM computes only suns that a site can see. So each node of the grid is a noon at a made-up latitude,
with the field turned about its cylindrical receiver until the sun stands at the node's azimuth.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosimmer_fmus.physics.calendar import HOUR, HOURS_IN_YEAR
from cosimmer_fmus.physics.sun import AXIAL_TILT
from cosimmer_fmus.physics.surfaces import GRID_METHODS
from cosimmer_fmus.solar.field_optics import FieldOptics
from cosimmer_fmus.solar.field_tables import FieldTable
from cosimmer_fmus.solar.hourly_weather import HourlyWeather
from cosimmer_fmus.solar.weather_files import WeatherYear, read_weather
from cosimmer_plants.solar.solarpilot import FieldDesign, Layout, efficiencies, lay_out

# The tower, receiver area and heliostats of the report's Table 2, with mirrors for its Figure 13's 100 MW.
DESIGN = FieldDesign(area=200_000, tower_height=195, receiver_size=19.5, heliostat_size=12.2)
AZIMUTHS = range(0, 360, 30)
ZENITHS = (0.5, 7, 15, 30, 45, 60, 75, 85)
LOWEST_SUN = 10.0


class Errors(NamedTuple):
    """Points of efficiency, and per cent of the year's energy."""

    mean: float
    rms: float
    energy: float
    exact_kwh_per_m2: float


def interpolation_errors(weather_file: str) -> dict[str, Errors]:
    year = read_weather(weather_file)
    layout = lay_out(DESIGN, year)
    fine = _as_table(efficiencies(DESIGN, layout, year, days=24))
    grid = _as_table(np.vstack([_grid_row(layout, year, azimuth) for azimuth in AZIMUTHS]))
    high = fine.second >= LOWEST_SUN
    reference = _energy(FieldOptics(fine, year.site.latitude, "akima"), weather_file)
    errors = {}
    for method in GRID_METHODS:
        optics = FieldOptics(grid, year.site.latitude, method)
        assert optics.is_grid
        found = [optics.efficiency(*sun) for sun in zip(fine.first[high], fine.second[high], strict=True)]
        miss = 100 * (found - fine.efficiency[high])
        energy = 100 * (_energy(optics, weather_file) / reference - 1)
        errors[method] = Errors(miss.mean(), np.sqrt(np.mean(miss**2)), energy, reference / 1000)
    return errors


def _grid_row(layout: Layout, year: WeatherYear, azimuth: float) -> np.ndarray:
    east, north = np.array(layout.positions).T
    turned = (east + 1j * north) * np.exp(1j * np.radians(azimuth - 180))
    layout = replace(layout, positions=np.column_stack([turned.real, turned.imag]).tolist())
    row = []
    for zenith in ZENITHS:
        latitude = zenith + (AXIAL_TILT if zenith < AXIAL_TILT else -AXIAL_TILT)
        site = year._replace(site=year.site._replace(latitude=latitude))
        solstice_noons = efficiencies(DESIGN, layout, site, days=2, hours_apart=12)
        _, found, efficiency = solstice_noons[abs(solstice_noons[:, 1] - zenith).argmin()]
        assert abs(found - zenith) < 0.1
        row.append((azimuth, found, efficiency))
    return np.array(row)


def _as_table(rows: np.ndarray) -> FieldTable:
    return FieldTable("azimuth-elevation", rows[:, 0], 90 - rows[:, 1], rows[:, 2], "", False)


def _energy(optics: FieldOptics, weather_file: str) -> float:
    weather = HourlyWeather(file=weather_file)
    weather.start(0.0)
    collected = 0.0
    for hour in range(HOURS_IN_YEAR):
        weather.update(hour * HOUR)
        if weather.sun.elevation >= LOWEST_SUN:
            collected += weather.sun.dni * optics.efficiency(weather.sun.azimuth, weather.sun.elevation)
    return collected
