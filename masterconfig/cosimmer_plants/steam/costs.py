"""The investment in a Ruths accumulator, after Rohde et al., Appl. Therm. Eng. 215 (2022) 118909."""

from typing import Any

from cosimmer_plants.finance import payback_years

CAPACITY_RANGE = (200.0, 1500.0)  # kWh
CHARGE_FLOW_RANGE = (1.0, 4.5)  # kg/s
LARGEST_DISCHARGE_FLOW = 3.0  # kg/s
# The enthalpies, in J/kg, by which the cost function turns flows into heat loads.
BOILER_ENTHALPY, HEADER_ENTHALPY = 3311.5e3, 2732.0e3


def fitted_cost(capacity_kwh: Any, charge_flow: Any) -> Any:
    """In €, for numbers or arrays. The fit is concave, and so must not be used outside its ranges.

    This is the paper's equation 2 with c3 and c5 divided by ten; as printed, costs turn negative.
    """
    load_kw = charge_flow * BOILER_ENTHALPY / 1e3
    return 72_009 + (44.44 - 0.0011 * load_kw) * capacity_kwh + (2.95 - 0.000038 * load_kw) * load_kw


def within_fit(capacity_kwh: float, charge_flow: float) -> bool:
    ranges = (capacity_kwh, CAPACITY_RANGE), (charge_flow, CHARGE_FLOW_RANGE)
    return all(0.9999 * lowest <= value <= 1.0001 * highest for value, (lowest, highest) in ranges)


def discharge_flow_for(charge_flow: float) -> float:
    """The cost covers one heat load in both directions, so the discharge valve is as large as that allows."""
    return min(charge_flow * BOILER_ENTHALPY / HEADER_ENTHALPY, LARGEST_DISCHARGE_FLOW)


def payback(cost: float, subsidy: float, installation: float, yearly_profit: float) -> float | None:
    """In years. The subsidy does not cover the installation."""
    return payback_years(cost * (1 - subsidy) + installation, yearly_profit)
