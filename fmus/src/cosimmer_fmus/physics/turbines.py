"""Turbine laws that hold for any fluid, in SI units."""

import math


def cone_flow(constant: float, p_in: float, v_in: float, p_out: float) -> float:
    """The mass flow that a turbine swallows, by Stodola's law of the cone.

    m = K sqrt((p_in² - p_out²) / (p_in v_in)), with K in m² and `v_in` the specific volume at the inlet.
    """
    return constant * math.sqrt(max(p_in * p_in - p_out * p_out, 0.0) / (p_in * v_in))


def cone_constant(m_flow: float, p_in: float, v_in: float, p_out: float) -> float:
    """Stodola's constant K, in m², from a design point."""
    return m_flow / cone_flow(1.0, p_in, v_in, p_out)


def cone_inlet_pressure(constant: float, m_flow: float, pv_in: float, p_out: float) -> float:
    """The inlet pressure that drives a flow. `pv_in`, pressure times volume, hardly changes on throttling."""
    return math.sqrt(p_out * p_out + pv_in * (m_flow / constant) ** 2)


def expanded_enthalpy(h_in: float, h_isentropic: float, efficiency: float) -> float:
    """The outlet enthalpy, given that at the outlet pressure and the inlet entropy."""
    return h_in - efficiency * (h_in - h_isentropic)


def part_load_efficiency(design_efficiency: float, isentropic_drop: float, design_drop: float) -> float:
    """Isentropic efficiency at constant speed: the parabola x (2 - x) of an ideal impulse stage.

    x is the ratio of blade speed to spouting velocity, over its value at the design point.
    """
    if isentropic_drop <= 0:
        return 0.0
    speed_ratio = math.sqrt(design_drop / isentropic_drop)
    return design_efficiency * max(speed_ratio * (2 - speed_ratio), 0.0)
