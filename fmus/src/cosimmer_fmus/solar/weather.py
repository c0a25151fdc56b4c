import math

import numpy as np

from cosimmer_fmus.physics.periodic import just_after
from cosimmer_fmus.solar.weather_base import WeatherBase


class Weather(WeatherBase):
    """Sun and air through a typical year, in straight lines between a weather file's records.

    That keeps the year's sum of irradiance. The sun's position is that of the instant.
    """

    def start(self, time: float) -> None:
        year = self.load()
        self._first, self._interval = year.first, year.interval
        self._samples = np.column_stack([year.dni, year.dhi, year.temperature]).tolist()
        light = year.dni + year.dhi
        bends = np.flatnonzero(light + np.roll(light, 1) + np.roll(light, -1) > 0)
        following = np.r_[bends, bends[:1] + len(light), math.inf]
        self._next_bend = following[np.searchsorted(bends, np.arange(len(light)), side="right")].tolist()

    def update(self, time: float) -> None:
        whole, part = divmod((time - self._first) / self._interval, 1.0)
        count = len(self._samples)
        dni, dhi, air = self._samples[int(whole) % count]
        next_dni, next_dhi, next_air = self._samples[int(whole + 1) % count]
        self.sun.dni = dni + part * (next_dni - dni)
        self.sun.dhi = dhi + part * (next_dhi - dhi)
        self.T_air = air + part * (next_air - air)
        self.place_sun(time)

    def next_event(self, time: float) -> float:
        count = len(self._samples)
        years, index = divmod(math.floor((just_after(time) - self._first) / self._interval), count)
        return self._first + (years * count + self._next_bend[index]) * self._interval
