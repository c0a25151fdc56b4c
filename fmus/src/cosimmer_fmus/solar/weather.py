import numpy as np

from cosimmer_fmus.solar.weather_base import WeatherBase


class Weather(WeatherBase):
    """Sun and air through a typical year, on smooth curves through a weather file's records.

    The curves are monotone cubics (Fritsch and Butland, 1984), which never overshoot a record and keep the
    year's sum of irradiance. The sun's position is that of the instant.
    """

    def start(self, time: float) -> None:
        year = self.load()
        self._first, self._interval = year.first, year.interval
        values = np.column_stack([year.dni, year.dhi, year.temperature])
        rise = np.roll(values, -1, axis=0) - values
        before = np.roll(rise, 1, axis=0)
        slope = np.divide(2 * before * rise, before + rise, out=np.zeros_like(rise), where=before * rise > 0)
        after = np.roll(slope, -1, axis=0)
        self._cubics = np.stack(
            [values, slope, 3 * rise - 2 * slope - after, slope + after - 2 * rise], axis=2
        )

    def update(self, time: float) -> None:
        whole, part = divmod((time - self._first) / self._interval, 1.0)
        self.sun.dni, self.sun.dhi, self.T_air = [
            max(a + part * (b + part * (c + part * d)), 0.0)
            for a, b, c, d in self._cubics[int(whole) % len(self._cubics)].tolist()
        ]
        self.place_sun(time)
