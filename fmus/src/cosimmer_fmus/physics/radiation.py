"""View factors of rectangles, and radiation among three grey surfaces."""

from math import atan, log, pi, sqrt

from cosimmer_fmus import compiled


def view_factor_opposite(side_a: float, side_b: float, distance: float) -> float:
    """Between two equal, aligned, parallel rectangles."""
    x, y = side_a / distance, side_b / distance
    root_x, root_y = sqrt(1 + x * x), sqrt(1 + y * y)
    terms = log(root_x * root_y / sqrt(1 + x * x + y * y))
    terms += x * (root_y * atan(x / root_y) - atan(x)) + y * (root_x * atan(y / root_x) - atan(y))
    return 2 * terms / (pi * x * y)


def view_factor_corner(edge: float, from_width: float, to_width: float) -> float:
    """From one rectangle to another at a right angle, with which it shares an edge."""
    w, h = from_width / edge, to_width / edge
    w2, h2 = w * w, h * h
    d2 = w2 + h2
    angles = w * atan(1 / w) + h * atan(1 / h) - sqrt(d2) * atan(1 / sqrt(d2))
    logarithms = (
        log((1 + w2) * (1 + h2) / (1 + d2))
        + w2 * log(w2 * (1 + d2) / ((1 + w2) * d2))
        + h2 * log(h2 * (1 + d2) / ((1 + h2) * d2))
    )
    return (angles + logarithms / 4) / (pi * w)


@compiled
def exchange_areas(
    g1: float, g2: float, g3: float, s12: float, s13: float, s23: float
) -> tuple[float, float, float]:
    """S12, S13 and S23 in m², such that the net flow from surface i to j is Sij·σ·(Ti⁴ − Tj⁴).

    They follow from eliminating the radiosities of the network with surface conductances
    gi = εi·Ai/(1 − εi) and space conductances sij = Ai·Fij.
    """
    d1, d2, d3 = g1 + s12 + s13, g2 + s12 + s23, g3 + s13 + s23
    determinant = d1 * d2 * d3 - 2 * s12 * s13 * s23 - d1 * s23**2 - d2 * s13**2 - d3 * s12**2
    return (
        g1 * g2 * (s12 * d3 + s13 * s23) / determinant,
        g1 * g3 * (s13 * d2 + s12 * s23) / determinant,
        g2 * g3 * (s23 * d1 + s12 * s13) / determinant,
    )
