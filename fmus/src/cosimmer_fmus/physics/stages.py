"""The two-stage implicit Runge-Kutta method of Alexander (1977): second order and L-stable.

Its stages lie at the fractions GAMMA and 1 of a step. Each solves y = base + GAMMA·step·f(y), and
the step's flows are theirs weighted by 1 − GAMMA and GAMMA, so what one cell loses the next gains.
"""

import math

from cosimmer_fmus import Component, compiled

GAMMA = 1 - math.sqrt(0.5)
SECOND_BASE = (1 - GAMMA) / GAMMA
"""The second stage's base is the start plus this many times the first stage's change."""

Ramp = tuple[float, float]
"""A value at the start of a step and at its end."""


def ramp(component: Component, name: str, mean: float, duration: float) -> Ramp:
    """An input over the step that the component is taking."""
    half = component.rate(name) * duration / 2
    return mean - half, mean + half


@compiled
def along(ends: Ramp, fraction: float) -> float:
    return ends[0] + (ends[1] - ends[0]) * fraction
