"""Steady counterflow exchangers, from the temperature differences along them."""

import math
from collections.abc import Sequence
from itertools import pairwise


def log_mean(first: float, second: float) -> float:
    """The logarithmic mean of two positive numbers."""
    excess = (first - second) / second
    return second * excess / math.log1p(excess) if excess else first


def required_conductance(heats: Sequence[float], differences: Sequence[float]) -> float:
    """UA, given the heat passed so far and the hot less the cold temperature at each of several places.

    It is infinite where the temperatures meet or cross.
    """
    if min(differences) <= 0:
        return math.inf
    places = pairwise(zip(heats, differences, strict=True))
    return sum((q2 - q1) / log_mean(dT1, dT2) for (q1, dT1), (q2, dT2) in places)
