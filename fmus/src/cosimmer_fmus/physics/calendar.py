"""The typical year: 365 days that repeat, counted in seconds from 1 January, 00:00 local standard time."""

import math

from cosimmer_fmus.physics.periodic import just_after

HOUR = 3600.0
DAY = 24 * HOUR
HOURS_IN_YEAR = 8760
YEAR = HOURS_IN_YEAR * HOUR
DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365)


def hour_at(time: float) -> int:
    """How many whole hours have passed; a time that misses one by rounding has reached it."""
    return math.floor(just_after(time) / HOUR)


def without_leap_day(values: list[float]) -> list[float] | None:
    """A year of hourly or finer values, 29 February dropped; None if their count fits no such year."""
    if values and len(values) % HOURS_IN_YEAR == 0:
        return values
    if not values or len(values) % (HOURS_IN_YEAR + 24):
        return None
    a_day = len(values) // 366
    return values[: 59 * a_day] + values[60 * a_day :]
