"""Two rows of stirred cells that exchange heat pair by pair, with flows in opposite directions.

That is a counterflow exchanger and, with no flow in the second row, a regenerator.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus import compiled
from cosimmer_fmus.physics.constants import ZERO_CELSIUS
from cosimmer_fmus.physics.stages import GAMMA, SECOND_BASE, Ramp, along

_SUBSTEP = 1.0
_MOST_SUBSTEPS = 1000

Stream = tuple[float, Ramp, Ramp]
"""A row's heat capacity (J/K), its flow times specific heat (W/K) and its inlet temperature (K)."""


@compiled
def advance_pairs(
    cells: NDArray[np.float64],
    duration: float,
    first: Stream,
    second: Stream,
    conductance: Ramp,
    leak: float,
    ambient: float,
) -> tuple[float, float, float, float, float]:
    """Advance the temperatures `cells[row, pair]`; the first row flows towards higher indices.

    `conductance` joins the rows and `leak` joins the second to `ambient`, both in W/K for all pairs.
    Returns joules: into and out of the first row, into and out of the second, and leaked.
    """
    pairs = cells.shape[1]
    count = max(1, min(math.ceil(duration / _SUBSTEP), _MOST_SUBSTEPS))
    span = GAMMA * duration / count
    held_1, held_2, leaking = first[0] / pairs, second[0] / pairs, span * leak / pairs
    base, terms = np.empty((2, pairs)), np.empty((4, pairs))
    in_1 = out_1 = in_2 = out_2 = leaked = 0.0
    for substep in range(count):
        for stage in range(2):
            for row in range(2):
                for i in range(pairs):
                    change = SECOND_BASE * (cells[row, i] - base[row, i]) if stage else 0.0
                    base[row, i] = base[row, i] + change if stage else cells[row, i]
            fraction = (substep + (1.0 if stage else GAMMA)) / count
            flow_1, inlet_1 = span * along(first[1], fraction), along(first[2], fraction)
            flow_2, inlet_2 = span * along(second[1], fraction), along(second[2], fraction)
            link = span * along(conductance, fraction) / pairs

            # Eliminate forwards: first[i] = a + b·second[i], and second[i] = c + d·second[i + 1].
            upstream, coupling = inlet_1, 0.0
            for i in range(pairs):
                a = (held_1 * base[0, i] + flow_1 * upstream) / (held_1 + flow_1 + link)
                b = (flow_1 * coupling + link) / (held_1 + flow_1 + link)
                diagonal = held_2 + flow_2 + leaking + link * (1 - b)
                c = (held_2 * base[1, i] + leaking * ambient + link * a) / diagonal
                d = flow_2 / diagonal
                terms[0, i], terms[1, i], terms[2, i], terms[3, i] = a, b, c, d
                upstream, coupling = a + b * c, b * d
            weight = 1.0 if stage else SECOND_BASE
            upstream = inlet_2
            for i in range(pairs - 1, -1, -1):
                upstream = cells[1, i] = terms[2, i] + terms[3, i] * upstream
                cells[0, i] = terms[0, i] + terms[1, i] * upstream
                leaked += weight * leaking * (upstream - ambient)
            in_1 += weight * flow_1 * (inlet_1 - ZERO_CELSIUS)
            out_1 += weight * flow_1 * (cells[0, pairs - 1] - ZERO_CELSIUS)
            in_2 += weight * flow_2 * (inlet_2 - ZERO_CELSIUS)
            out_2 += weight * flow_2 * (cells[1, 0] - ZERO_CELSIUS)
    return in_1, out_1, in_2, out_2, leaked
