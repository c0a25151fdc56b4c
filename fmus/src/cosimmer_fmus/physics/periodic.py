"""Instants that recur with a period, compared so that rounding neither skips nor repeats one."""

import math
from collections.abc import Iterable


def just_after(time: float) -> float:
    """`time`, moved past any instant that differs from it only by rounding."""
    return time + 1e-9 + 8 * math.ulp(time)


def time_since(instant: float, time: float, period: float) -> float:
    """How long ago the instant last came round; zero when it is now."""
    return max(0.0, time - instant - period * math.floor((just_after(time) - instant) / period))


def next_instant(instants: Iterable[float], time: float, period: float) -> float:
    """The first time after `time` at which one of the instants comes round."""
    now = just_after(time)
    return min(instant + period * (math.floor((now - instant) / period) + 1) for instant in instants)
