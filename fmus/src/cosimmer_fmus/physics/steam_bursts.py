"""A synthetic week of excess steam, standing in for the unpublished one of Rohde et al.

Appl. Therm. Eng. 215 (2022) 118909. The spread of the bursts and the law of their peaks were fitted to the
recovered shares of its Table 2, and the total follows from the profits there.
"""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

WEEK = 604_800.0
SAMPLE_INTERVAL = 10.0
WEEKLY_EXCESS = 67_600.0  # kg
MODULUS = 2_147_483_647
_BURSTS = 200  # and as many trickles
_TRICKLE_FLOW, _TRICKLE_LENGTH = 0.02, 240.0


def synthetic_week(seed: int = 1, total: float = WEEKLY_EXCESS) -> NDArray[np.float64]:
    """Excess steam in kg/s at the middle of each 10 s: triangular bursts and flat trickles, shuffled."""
    sizes = np.exp([0.65 * NormalDist().inv_cdf((i + 0.5) / _BURSTS) for i in range(_BURSTS)])
    sizes /= sizes.mean()
    masses = sizes * (WEEKLY_EXCESS / _BURSTS - _TRICKLE_FLOW * _TRICKLE_LENGTH)
    peaks = 2.4 * sizes**0.7
    events = [(2 * mass / peak, peak, True) for mass, peak in zip(masses, peaks, strict=True)]
    events += [(_TRICKLE_LENGTH, _TRICKLE_FLOW, False)] * _BURSTS
    random = _minimal_standard(seed)
    for i in range(len(events) - 1, 0, -1):
        other = int(next(random) * (i + 1))
        events[i], events[other] = events[other], events[i]

    times = np.arange(SAMPLE_INTERVAL / 2, WEEK, SAMPLE_INTERVAL)
    flows = np.zeros_like(times)
    slot = WEEK / len(events)
    for i, (length, peak, triangular) in enumerate(events):
        start = slot * i + next(random) * max(slot - length - 2 * SAMPLE_INTERVAL, 0)
        during = slice(*np.searchsorted(times, (start, start + length)))
        flows[during] += peak * (1 - abs(2 * (times[during] - start) / length - 1) if triangular else 1)
    return flows * total / (flows.sum() * SAMPLE_INTERVAL)


def _minimal_standard(state: int) -> Iterator[float]:
    """Park and Miller's generator, which gives the same week in any language."""
    while True:
        state = 16807 * state % MODULUS
        yield state / MODULUS
