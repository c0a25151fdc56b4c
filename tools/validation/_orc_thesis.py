"""The cost arithmetic behind Abatemarco (2019), Tables 17, 18 and 24 to 29, as inferred from those tables.

It differs from the thesis's text and from the plant's own costs; docs/plants/orc.md says how.
"""

from typing import NamedTuple

from cosimmer_plants import finance
from cosimmer_plants.orc.comparison import CONFIGURATIONS, Configuration

CAPACITY_KWH = 13_237.55
DESIGN_KW = 797.66
_CYCLE_COST, _PRICE, _HOURS, _TERMS = 3.465e6, 0.1433, 4320, (0.04, 20)
_SPAN, _VOID, _HEIGHT = 80, 0.3, 7
# Density, kJ/(kg K), €/kg, and a packed bed's volume over that of Eq. 5.6.
_FLUIDS = {"therminol-vp1": (920.2, 2.0293, 1.60, 1.5155), "hitec": (1945, 2.3342, 0.74, 1.7433)}
# kJ/(m³ K) and €/kg.
_FILLERS = {"concrete": (2519, 0.05), "rock": (2458, 0.15), "cast-iron": (4032, 1.0)}


class Published(NamedTuple):
    capacity_factor: float
    lcoe_cents: float
    payback: float
    npv_millions: float
    ncotes: float = 0.0
    cost_per_kwh: float = 0.0
    cost: float = 0.0
    lines: tuple[float, ...] = ()
    """Fluid, filler, insulation, foundation, pipes, controls and pump."""


_EQUIPMENT = (11251.91, 2382.76, 19856.32)
_TWO_TANKS_EQUIPMENT = (22503.83, 2382.76, 19856.32)
_ROWS = (
    (72.02, 10.49, 9.77, 1.37),
    (
        100,
        10.40,
        9.68,
        1.94,
        381.44,
        99.29,
        1314403,
        (469667.57, 0, 18229.19, 91145.97, *_TWO_TANKS_EQUIPMENT),
    ),
    (100, 10.26, 9.55, 2.00, 362.31, 94.31, 1248463, (469667.57, 0, 9114.60, 45572.98, *_EQUIPMENT)),
    (97.02, 9.20, 8.56, 2.42, 188.85, 47.69, 631337, (171606.63, 12512.98, 11100.94, 55504.69, *_EQUIPMENT)),
    (97.02, 9.26, 8.63, 2.39, 197.89, 49.98, 661568, (174846.21, 38247.61, 11310.50, 56552.51, *_EQUIPMENT)),
    (96.45, 9.44, 8.79, 2.30, 215.47, 54.10, 716143, (117876.04, 171902.56, 7625.20, 38126.00, *_EQUIPMENT)),
    (100, 9.65, 8.99, 2.28, 281.26, 73.22, 969194, (188848.36, 0, 7497.67, 37488.34, *_TWO_TANKS_EQUIPMENT)),
    (100, 9.58, 8.92, 2.32, 271.47, 70.67, 935449, (188848.36, 0, 3748.83, 18744.17, *_EQUIPMENT)),
    (97.02, 9.13, 8.51, 2.45, 180.56, 45.60, 603648, (143461.82, 22617.85, 9492.88, 47464.41, *_EQUIPMENT)),
    (97.02, 9.24, 8.61, 2.40, 195.22, 49.30, 652631, (145465.56, 68801.28, 9625.47, 48127.35, *_EQUIPMENT)),
    # Table 24 prints an LCOE of 9.87; its own change of -6.77 % gives 9.78.
    (96.45, 9.78, 9.11, 2.15, 261.20, 65.58, 868166, (107150.66, 337862.43, 7090.17, 35450.84, *_EQUIPMENT)),
)
PUBLISHED = {case: Published(*row) for case, row in zip(CONFIGURATIONS, _ROWS, strict=True)}


def cost_lines(case: Configuration) -> list[float]:
    density, specific_heat, price, oversize = _FLUIDS[case.fluid]
    volume = CAPACITY_KWH * 3600 / (_SPAN * density * specific_heat)
    fluid, filler = volume * density * price, 0.0
    if case.filler:
        of_filler, filler_price = _FILLERS[case.filler]
        volume *= oversize / (_VOID + (1 - _VOID) * of_filler / (density * specific_heat))
        fluid = _VOID * volume * density * price
        filler = (1 - _VOID) * volume * density * filler_price  # at the fluid's density
    tanks, mwh = 2 if case.store == "two-tank" else 1, CAPACITY_KWH / 1e3
    footprint = tanks * volume / _HEIGHT
    return [fluid, filler, 200 * footprint, 1000 * footprint, tanks * 850 * mwh, 180 * mwh, 1500 * mwh]


def storage_cost(case: Configuration) -> float:
    """With the two exchangers as published, since their pressures are not given."""
    if not case.fluid:
        return 0.0
    return sum(cost_lines(case)) + (167_061.51 + 180_059.07 if case.filler else 302_536.02 + 388_080.90)


def economics(case: Configuration, mean_kw: float) -> tuple[float, float, float, float]:
    """LCOE in c€/kWh, payback in years, NPV in M€ and NCOTES. Maintenance is 2 % once, in the LCOE alone."""
    investment, yearly_kwh = _CYCLE_COST + storage_cost(case), mean_kw * _HOURS
    return (
        100 * 1.02 * investment * finance.capital_recovery_factor(*_TERMS) / yearly_kwh,
        investment / (_PRICE * yearly_kwh),
        finance.net_present_value(investment, _PRICE * yearly_kwh, *_TERMS) / 1e6,
        1e3 * storage_cost(case) / yearly_kwh,
    )
