import math
import statistics

from cosimmer_fmus import Component, ComponentError, Output, Parameter
from cosimmer_fmus.physics.calendar import HOUR, HOURS_IN_YEAR, hour_at, without_leap_day
from cosimmer_fmus.sources.text_files import faults_of, read_text, split_rows


class GridTariff(Component):
    """The price of electricity: flat, or a year of hourly values scaled to a median.

    The scaling is eq. 47 of Ma et al., NREL/TP-5700-86816, so the file's own unit does not matter.
    """

    median = Parameter(0.04, "USD/kWh", at_least=0, doc="The year's median price")
    file = Parameter(
        "",
        file=True,
        doc="A year of hourly or finer prices or multipliers in its last column; empty for flat",
    )

    price = Output("USD/kWh", nominal=0.1, discrete=True, doc="In this hour; it may be negative")

    def start(self, time: float) -> None:
        shape = [1.0]
        if self.file:
            with faults_of(self.file):
                shape = _read_shape(self.file)
        self._prices = [self.median * factor for factor in shape]

    def update(self, time: float) -> None:
        self.price = self._prices[hour_at(time) % len(self._prices)]

    def next_event(self, time: float) -> float:
        return (hour_at(time) + 1) * HOUR if self.file else math.inf


def _read_shape(file: str) -> list[float]:
    """Each hour's price over the median."""
    text = read_text(file)
    rows = split_rows(text)
    heading = [row for row in rows[:10] if not any(mark.isdigit() for mark in row.cells[-1][:2])]
    rows = rows[len(heading) :]
    width = max((len(row.cells) for row in rows), default=1)
    in_two_parts = width == 2 and all(row.cells[-1].isdigit() for row in rows) and ";" not in text
    if in_two_parts and len({row.cells[0] for row in rows}) < len(rows) / 2:
        raise ComponentError("its commas may be decimal marks. Write the numbers with a point")
    values = without_leap_day([row.number(width - 1) for row in rows])
    if values is None:
        raise ComponentError(
            f"it has {len(rows)} prices. One whole year is needed: 8760 hourly ones, or a multiple"
        )
    count = len(values) // HOURS_IN_YEAR
    hourly = [statistics.fmean(values[start : start + count]) for start in range(0, len(values), count)]
    median = statistics.median(hourly)
    if median <= 0:
        raise ComponentError(
            f"its median is {median:g}, and must be above 0 for the prices to be scaled by it"
        )
    return [value / median for value in hourly]
