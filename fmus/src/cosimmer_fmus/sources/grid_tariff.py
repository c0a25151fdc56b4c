import math
import re
import statistics

from cosimmer_fmus import Component, ComponentError, Output, Parameter
from cosimmer_fmus.physics.calendar import HOUR, HOURS_IN_YEAR, hour_at, without_leap_day
from cosimmer_fmus.sources.text_files import Row, faults_of, read_text, split_rows

_PRICE_HEADING = re.compile(r"pri[cjsx]|preis|precio|prezzo|tariff|lmp\b|multiplier|factor|/ ?[mk]wh", re.I)
_DATE = re.compile(r"\d{4}[-/.](\d\d?)[-/.](\d\d?)|(\d\d?)[-/.](\d\d?)[-/.]\d\d")


class GridTariff(Component):
    """The price of electricity: flat, or a year of hourly values scaled to a median.

    The scaling is eq. 47 of Ma et al., NREL/TP-5700-86816, so the file's own unit does not matter.
    """

    median = Parameter(0.04, "USD/kWh", at_least=0, doc="The year's median price")
    file = Parameter("", file=True, doc="A year of hourly or finer prices or multipliers; empty for flat")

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
    numeric = max((row.numeric_columns for row in rows[len(rows) // 2 :][:10]), key=len, default=[])
    if not numeric:
        raise ComponentError("it has no column of plain numbers. Remove currency signs and digit grouping")
    top = next(index for index, row in enumerate(rows) if set(numeric) <= set(row.numeric_columns))
    while top and _DATE.match(rows[top - 1].cells[0]):  # a faulty price does not make its row a heading
        top -= 1
    headings, rows = rows[:top], rows[top:]
    _check_start(rows[0])
    in_two_parts = numeric == [0, 1] and all(row.cells[-1].isdigit() for row in rows) and ";" not in text
    if in_two_parts and len({row.cells[0] for row in rows}) < len(rows) / 2:
        raise ComponentError("its commas may be decimal marks. Write the numbers with a point")
    column = _price_column(numeric, headings, rows)
    values = without_leap_day([row.number(column) for row in rows])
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


def _check_start(first: Row) -> None:
    date = _DATE.search(" ".join(first.cells))
    if date and any(int(part) != 1 for part in date.groups() if part):
        raise ComponentError(
            f"line {first.line} is dated {date.string[date.start() :][:10]}, and the prices must start "
            "on 1 January, in local standard time"
        )


def _price_column(numeric: list[int], headings: list[Row], rows: list[Row]) -> int:
    """The one that is headed as a price, or else the last, if those before it only count hours or days."""
    names = headings[-1].cells if headings else []
    named = [column for column in numeric if column < len(names) and _PRICE_HEADING.search(names[column])]
    if len(named) == 1:
        return named[0]
    if not named and all(row.number(column).is_integer() for column in numeric[:-1] for row in rows):
        return numeric[-1]
    raise ComponentError(
        f"columns {', '.join(str(column + 1) for column in named or numeric)} could each be the price. "
        "Keep one, or give only that one the heading 'price'"
    )
