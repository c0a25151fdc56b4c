"""The effectiveness-NTU method for a counterflow exchanger."""

import math

from cosimmer_fmus import compiled
from cosimmer_fmus.physics.counterflow import log_mean


@compiled
def counterflow_effectiveness(conductance: float, first: float, second: float) -> float:
    """Heat passed over the most possible, for two positive capacity rates; one may be infinite."""
    smaller = min(first, second)
    ntu, slack = conductance / smaller, 1 - smaller / max(first, second)
    # In this form it passes smoothly through equal capacity rates.
    growth = -math.expm1(-ntu * slack) / slack if slack > 1e-12 else ntu
    return growth / (growth + math.exp(-ntu * slack))


def counterflow_conductance(heat: float, difference: float, first: float, second: float) -> float:
    """UA that passes `heat` between inlets `difference` apart; infinite where none does."""
    hot_end, cold_end = difference - heat / first, difference - heat / second
    if min(hot_end, cold_end) <= 0:
        return math.inf
    return heat / log_mean(hot_end, cold_end)
