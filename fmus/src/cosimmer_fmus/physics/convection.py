"""Forced convection inside ducts."""

import math

LAMINAR_LIMIT = 2300.0
LAMINAR_NUSSELT = 4.36


def duct_nusselt(reynolds: float, prandtl: float) -> float:
    """Of developed flow in a smooth duct, on its hydraulic diameter.

    Laminar with a uniform heat flux, or else Gnielinski (1976) with Petukhov's friction factor,
    as in Lingaas (2019), Eqs. 3.16 and 3.17.
    """
    if reynolds <= LAMINAR_LIMIT:
        return LAMINAR_NUSSELT
    friction = (0.79 * math.log(reynolds) - 1.64) ** -2
    return (
        friction / 8 * (reynolds - 1000) * prandtl
        / (1 + 12.7 * math.sqrt(friction / 8) * (prandtl ** (2 / 3) - 1))
    )  # fmt: skip
