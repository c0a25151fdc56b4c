"""The transcritical CO2 cycle, cooled by water: its best design for an isothermal source, and off design."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosimmer_fmus.kit.component import ComponentError
from cosimmer_fmus.physics import rankine
from cosimmer_fmus.physics.constants import ZERO_CELSIUS
from cosimmer_fmus.physics.counterflow import required_conductance
from cosimmer_fmus.physics.fluids import Fluid
from cosimmer_fmus.physics.rankine import WATER_SPECIFIC_HEAT, Cycle, Profile
from cosimmer_fmus.physics.solving import Vector, find_peak, find_root, jacobian, solve_equations
from cosimmer_fmus.physics.turbines import cone_constant, cone_flow, part_load_efficiency

LOWEST_HIGH_PRESSURE = 75e5
WARMEST_CONDENSATION = 303.65
"""Half a kelvin below the critical point."""
COLDEST_EXPANSION = 324.15
"""Twenty kelvin above it."""


@dataclass(frozen=True)
class Specification:
    expander_efficiency: float
    pump_efficiency: float
    generator_efficiency: float
    motor_efficiency: float
    evaporator_pinch: float
    condenser_pinch: float
    recuperator_pinch: float
    max_pressure: float
    sink_flow: float
    sink_temperature: float

    def net_work(self, cycle: Cycle) -> float:
        return self.generator_efficiency * cycle.turbine_work - cycle.pump_work / self.motor_efficiency

    def condenser_differences(self, condenser: Profile, m_flow: float) -> list[float]:
        rise = m_flow * condenser.heats[-1] / (self.sink_flow * WATER_SPECIFIC_HEAT)
        return [-dT for dT in condenser.differences(self.sink_temperature, self.sink_temperature + rise)]

    def flow_at_condenser_pinch(self, condenser: Profile) -> float:
        rooms = [T - self.condenser_pinch - self.sink_temperature for T in condenser.temperatures[1:]]
        least = min(room / heat for room, heat in zip(rooms, condenser.heats[1:], strict=True))
        return least * self.sink_flow * WATER_SPECIFIC_HEAT


class Operation(NamedTuple):
    """What a cycle does. Quantities that grow with its size are per watt of heat taken."""

    efficiency: float
    rejected: float
    flow: float
    conductance: float
    p_high: float
    T_expander: float
    T_condensing: float


def describe(spec: Specification, cycle: Cycle, specific_conductance: float) -> Operation:
    """`specific_conductance` is the total UA over the flow."""
    specific = spec.net_work(cycle), cycle.heat_out, 1.0, specific_conductance
    a, b, c, d = (value / cycle.heat_in for value in specific)
    return Operation(a, b, c, d, cycle.turbine_in.p, cycle.turbine_in.T, cycle.pump_in.T)


def pinched_cycle(
    fluid: Fluid,
    spec: Specification,
    p_high: float,
    T_in: float,
    T_condensing: float,
    recuperation: float = 1.0,
) -> Cycle:
    """At design efficiencies, with a share of the recuperation that the pinch allows."""
    inlet, liquid = fluid.at_temperature(p_high, T_in), fluid.saturated_liquid(T_condensing)
    isentropic = rankine.isentropic_expansion(fluid, inlet, liquid.p)
    cycle = rankine.simple_cycle(
        fluid, inlet, liquid, isentropic, spec.expander_efficiency, spec.pump_efficiency
    )
    return rankine.recuperate(
        fluid, cycle, recuperation * rankine.recuperable_heat(fluid, cycle, spec.recuperator_pinch)
    )


def best_cycle(fluid: Fluid, spec: Specification, T_source: float, heat: float) -> Cycle:
    """The design with the most net power, each exchanger at its pinch."""
    T_in = T_source - spec.evaporator_pinch
    coldest = spec.sink_temperature + spec.condenser_pinch
    too_cold = f"a source at {T_source - ZERO_CELSIUS:.1f} °C is too cold"
    if T_in < COLDEST_EXPANSION:
        needed = COLDEST_EXPANSION + spec.evaporator_pinch - ZERO_CELSIUS
        raise ComponentError(f"{too_cold} for the cycle, which needs {needed:.0f} °C; draw less heat from it")

    def spare_flow(T_condensing: float, m_flow: float, outlet: Cycle) -> float:
        liquid = fluid.saturated_liquid(T_condensing)
        vapour = fluid.saturated(liquid.p, 1.0)
        condensed = min(vapour.h, outlet.condenser_in.h) - liquid.h
        return (T_condensing - coldest) * spec.sink_flow * WATER_SPECIFIC_HEAT - m_flow * condensed

    T_condensing = min(coldest + 2.0, WARMEST_CONDENSATION)

    def cycle_at(p_high: float) -> Cycle:
        # The flow hardly depends on the condensing temperature, so substitution converges fast.
        nonlocal T_condensing
        for _ in range(50):
            cycle = pinched_cycle(fluid, spec, p_high, T_in, T_condensing)
            if cycle.heat_in <= 0:  # the pump alone makes it hotter than the source
                break
            T_condensing = find_root(
                lambda T, cycle=cycle: spare_flow(T, heat / cycle.heat_in, cycle),  # type: ignore[misc]
                coldest,
                WARMEST_CONDENSATION,
                1e-8,
            )
            if abs(T_condensing - cycle.pump_in.T) < 1e-5:
                break
        return cycle

    def efficiency(p_high: float) -> float:
        cycle = cycle_at(p_high)
        return spec.net_work(cycle) / cycle.heat_in if cycle.heat_in > 0 else -math.inf

    p_high = spec.max_pressure
    if efficiency(p_high) <= efficiency(p_high * 0.999):
        bracket = min(0.1 * (p_high - LOWEST_HIGH_PRESSURE), 20e5)
        p_high = find_peak(efficiency, LOWEST_HIGH_PRESSURE, p_high, bracket)
    cycle = cycle_at(p_high)
    condenser = rankine.profile(fluid, cycle.pump_in, cycle.condenser_in)
    if cycle.heat_in > 0 and spec.flow_at_condenser_pinch(condenser) < 0.999 * heat / cycle.heat_in:
        raise ComponentError(
            f"the condenser's pinch of {spec.condenser_pinch:g} K is violated: {spec.sink_flow:g} kg/s of "
            f"water cannot keep CO2 below its critical point at {heat / 1e3:.4g} kW of heat; raise sink_flow"
        )
    if min(cycle.heat_in, spec.net_work(cycle)) <= 0:
        raise ComponentError(f"{too_cold} to give net power; draw less heat from it")
    return cycle


def conductances(fluid: Fluid, spec: Specification, cycle: Cycle, T_source: float, m_flow: float) -> Vector:
    """UA of the evaporator, the condenser and the recuperator."""
    evaporator = rankine.profile(fluid, cycle.evaporator_in, cycle.turbine_in)
    condenser = rankine.profile(fluid, cycle.pump_in, cycle.condenser_in)
    specific = [
        required_conductance(evaporator.heats, evaporator.differences(T_source, T_source)),
        required_conductance(condenser.heats, spec.condenser_differences(condenser, m_flow)),
        rankine.recuperator_conductance(fluid, cycle),
    ]
    return m_flow * np.array(specific)


def best_operation(fluid: Fluid, spec: Specification, T_source: float, heat: float) -> Operation:
    cycle = best_cycle(fluid, spec, T_source, heat)
    m_flow = heat / cycle.heat_in
    return describe(spec, cycle, float(conductances(fluid, spec, cycle, T_source, m_flow).sum()) / m_flow)


class Hardware:
    """Three exchangers of fixed UA and an expander that obeys the cone law, sized for one condition.

    The unknowns are the logarithms of the high pressure, of the condensing temperature over the sink's,
    of the approach at the evaporator's hot end, and of the share of the recuperator's span left as approach.
    """

    def __init__(self, spec: Specification, T_source: float, heat: float) -> None:
        self._fluid = fluid = Fluid("CO2")
        self._spec, self._T_design, self._design_heat = spec, T_source, heat
        cycle = best_cycle(fluid, spec, T_source, heat)
        if cycle.recuperated <= 0:
            raise ComponentError("the design has no heat to recuperate; raise design_temperature")
        inlet, m_flow = cycle.turbine_in, heat / cycle.heat_in
        self.conductances = conductances(fluid, spec, cycle, T_source, m_flow)
        self._cone = cone_constant(m_flow, inlet.p, 1 / inlet.density, cycle.pump_in.p)
        self._design_drop = cycle.turbine_work / spec.expander_efficiency
        lift = cycle.pump_in.T - spec.sink_temperature
        approach = (cycle.condenser_in.T - cycle.pump_out.T) / (cycle.turbine_out.T - cycle.pump_out.T)
        self._design = np.log([inlet.p, lift, spec.evaporator_pinch, approach])
        self._slopes = jacobian(lambda x: self._misses(x, T_source, heat), self._design)
        by_condition = jacobian(lambda c: self._misses(self._design, *np.exp(c)), np.log([T_source, heat]))
        self._trend = np.linalg.solve(self._slopes, -by_condition)

    def operate(self, T_source: float, heat: float) -> Operation:
        """Found by walking out from the design point, in shorter strides where need be."""
        journey = np.log([T_source / self._T_design, heat / self._design_heat])
        x, slopes, trend, done, stride = self._design, self._slopes, self._trend @ journey, 0.0, 1.0
        while done < 1 and stride > 0.01:
            reach = min(done + stride, 1.0)
            T, Q = np.exp(reach * journey) * (self._T_design, self._design_heat)
            found = solve_equations(
                lambda trial, T=T, Q=Q: self._misses(trial, T, Q),  # type: ignore[misc]
                x + trend * (reach - done),
                slopes,
                1e-7,
            )
            if found is None:
                stride /= 2
            else:
                trend = (found[0] - x) / (reach - done)
                (x, slopes), done = found, reach
        cycle, m_flow = self._cycle(x, T_source) if done == 1 else (None, 0.0)
        if cycle is None or self._spec.net_work(cycle) <= 0:
            raise ComponentError(
                f"the cycle built for {self._design_heat / 1e3:.4g} kW at "
                f"{self._T_design - ZERO_CELSIUS:.1f} °C "
                f"cannot give power from {heat / 1e3:.4g} kW at {T_source - ZERO_CELSIUS:.1f} °C; "
                "move its design point closer"
            )
        return describe(self._spec, cycle, float(self.conductances.sum()) / m_flow)

    def _cycle(self, x: Vector, T_source: float) -> tuple[Cycle, float]:
        fluid, spec = self._fluid, self._spec
        p_high, lift, shortfall, approach = np.exp(x).tolist()
        inlet = fluid.at_temperature(p_high, T_source - shortfall)
        liquid = fluid.saturated_liquid(spec.sink_temperature + lift)
        if p_high <= liquid.p:
            raise ComponentError("the expander has no pressure drop")
        isentropic = rankine.isentropic_expansion(fluid, inlet, liquid.p)
        efficiency = part_load_efficiency(spec.expander_efficiency, inlet.h - isentropic.h, self._design_drop)
        cycle = rankine.simple_cycle(fluid, inlet, liquid, isentropic, efficiency, spec.pump_efficiency)
        T_cooled = cycle.pump_out.T + approach * (cycle.turbine_out.T - cycle.pump_out.T)
        cooled = fluid.at_temperature(liquid.p, T_cooled)
        cycle = rankine.recuperate(fluid, cycle, cycle.turbine_out.h - cooled.h)
        return cycle, cone_flow(self._cone, p_high, 1 / inlet.density, liquid.p)

    def _misses(self, x: Vector, T_source: float, heat: float) -> Vector:
        cycle, m_flow = self._cycle(x, T_source)
        needed = conductances(self._fluid, self._spec, cycle, T_source, m_flow)
        return np.append(needed / self.conductances, m_flow * cycle.heat_in / heat) - 1
