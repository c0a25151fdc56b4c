"""A subcritical recuperated Rankine cycle with sliding pressure (Abatemarco, 2019, chapter 2)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from cosimmer_fmus.kit.component import ComponentError
from cosimmer_fmus.physics import rankine
from cosimmer_fmus.physics.constants import ZERO_CELSIUS
from cosimmer_fmus.physics.counterflow import log_mean, required_conductance
from cosimmer_fmus.physics.fluids import Fluid, FluidState
from cosimmer_fmus.physics.maps import LazyMap
from cosimmer_fmus.physics.rankine import Cycle, Profile
from cosimmer_fmus.physics.solving import find_root
from cosimmer_fmus.physics.turbines import cone_constant, cone_flow

_LEAST_EXHAUST_QUALITY = 0.9
_LOAD_STEP = 0.025


@dataclass(frozen=True)
class Specification:
    fluid: str
    design_heat: float
    turbine_inlet_temperature: float
    boiling_temperature: float
    condensing_temperature: float
    turbine_efficiency: float
    pump_efficiency: float
    mechanical_efficiency: float
    recuperator_pinch: float
    condenser_pinch: float
    water_inlet_temperature: float
    water_outlet_temperature: float
    dead_state_temperature: float


class Operation(NamedTuple):
    """The cycle at one load. Its exergy terms and heats are in watts."""

    turbine_power: float
    pump_power: float
    heat_rejected: float
    m_flow: float
    entropy_gained: float
    """By the fluid in the evaporator, in W/K."""
    destroyed_in_turbine: float
    destroyed_in_recuperator: float
    destroyed_in_condenser: float
    destroyed_in_pump: float
    isentropic_efficiency: float
    p_high: float
    T_evaporator_in: float
    T_boiling: float
    preheating_share: float
    superheating_share: float


_FIGURES = len(Operation._fields)
POINTS = (*Cycle._fields, "boiling_start", "boiling_end", "condensing_start")


class Machine:
    """Sized at design. At part load the turbine's inlet temperature and outlet pressure stay fixed."""

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self._fluid = fluid = Fluid(spec.fluid)
        self._check_temperatures()
        self._liquid = fluid.saturated_liquid(spec.condensing_temperature)
        self._vapour = fluid.saturated(self._liquid.p, 1.0)
        inlet = self._inlet(fluid.saturated_liquid(spec.boiling_temperature).p)
        isentropic = rankine.isentropic_expansion(fluid, inlet, self._liquid.p)
        self.design = self._cycle(inlet, isentropic, spec.turbine_efficiency)
        self.design_flow = spec.design_heat / self.design.heat_in
        self._cone = cone_constant(self.design_flow, inlet.p, 1 / inlet.density, self._liquid.p)
        self._design_drop = inlet.h - isentropic.h
        ideal = self._ideal_temperature_ratio(inlet)
        self._polytropic = math.log(1 - spec.turbine_efficiency * (1 - ideal)) / math.log(ideal)
        self._check_exhaust()
        self.condenser_conductance = self.design_flow * self._checked_condenser(self.design)
        self.recuperator_conductance = self.design_flow * rankine.recuperator_conductance(fluid, self.design)
        self._map = LazyMap(lambda shortfall: self.solve(1 - shortfall), [_LOAD_STEP])

    def operate(self, load: float) -> tuple[Operation, list[float]]:
        """Also gives T, h and s of each of `POINTS` in turn."""
        values = self._map(1 - load)
        return Operation(*values[:_FIGURES]), values[_FIGURES:]

    def evaporator(self, now: Operation) -> Profile:
        """In three zones, with heat as a share of the whole."""
        return Profile(
            (0.0, now.preheating_share, 1 - now.superheating_share, 1.0),
            (now.T_evaporator_in, now.T_boiling, now.T_boiling, self.spec.turbine_inlet_temperature),
        )

    def solve(self, load: float) -> list[float]:
        """What `operate` interpolates."""
        spec, fluid = self.spec, self._fluid
        heat = load * spec.design_heat

        def surplus(p_high: float) -> float:
            cycle, m_flow, _ = self._at_pressure(p_high)
            return m_flow * cycle.heat_in / heat - 1

        p_high = self.design.turbine_in.p
        if load > 1:
            T_highest = min(spec.turbine_inlet_temperature, fluid.critical_temperature) - 0.05
            p_high = find_root(surplus, p_high, max(p_high, fluid.saturated_liquid(T_highest).p))
        elif load > 0:
            p_high = find_root(surplus, min(1.2 * self._liquid.p, p_high), p_high)
        cycle, m_flow, efficiency = self._at_pressure(p_high)
        turbine_work = spec.mechanical_efficiency * cycle.turbine_work
        if abs(m_flow * cycle.heat_in - heat) > 1e-6 * heat or turbine_work <= cycle.pump_work:
            raise ComponentError(
                f"the cycle gives no net power at {load:.0%} of its design heat; raise minimum_load, "
                "or widen the span from condensing_temperature to boiling_temperature"
            )
        self._checked_condenser(cycle)
        bubble, dew = fluid.saturated(p_high, 0.0), fluid.saturated(p_high, 1.0)
        wet = cycle.turbine_out.h < self._vapour.h
        points = (*cycle, bubble, dew, cycle.turbine_out if wet else self._vapour)
        flows = (
            turbine_work,
            cycle.pump_work,
            cycle.heat_out,
            1.0,
            cycle.turbine_in.s - cycle.evaporator_in.s,
        )
        return [
            *(m_flow * specific for specific in (*flows, *self._exergy_destroyed(cycle))),
            *(efficiency, p_high, cycle.evaporator_in.T, bubble.T),
            max(bubble.h - cycle.evaporator_in.h, 0.0) / cycle.heat_in,
            (cycle.turbine_in.h - dew.h) / cycle.heat_in,
            *(value for state in points for value in (state.T, state.h, state.s)),
        ]

    def _at_pressure(self, p_high: float) -> tuple[Cycle, float, float]:
        """The cycle, its flow and the turbine's isentropic efficiency, by Eqs. 2.19 to 2.22."""
        inlet = self._inlet(p_high)
        isentropic = rankine.isentropic_expansion(self._fluid, inlet, self._liquid.p)
        polytropic = self._polytropic * (1.5 - 0.5 * math.sqrt(self._design_drop / (inlet.h - isentropic.h)))
        ideal = self._ideal_temperature_ratio(inlet)
        efficiency = (1 - ideal ** min(max(polytropic, 0.0), 1.0)) / (1 - ideal)
        m_flow = cone_flow(self._cone, p_high, 1 / inlet.density, self._liquid.p)
        return self._cycle(inlet, isentropic, efficiency), m_flow, efficiency

    def _inlet(self, p_high: float) -> FluidState:
        return self._fluid.at_temperature(p_high, self.spec.turbine_inlet_temperature)

    def _ideal_temperature_ratio(self, inlet: FluidState) -> float:
        cp, cv = self._fluid.specific_heats(inlet)
        return (self._liquid.p / inlet.p) ** (1 - cv / cp)

    def _cycle(self, inlet: FluidState, isentropic: FluidState, efficiency: float) -> Cycle:
        fluid, spec = self._fluid, self.spec
        cycle = rankine.simple_cycle(fluid, inlet, self._liquid, isentropic, efficiency, spec.pump_efficiency)
        return rankine.recuperate(
            fluid, cycle, rankine.recuperable_heat(fluid, cycle, spec.recuperator_pinch)
        )

    def _exergy_destroyed(self, cycle: Cycle) -> tuple[float, float, float, float]:
        """Per kilogram: turbine with its mechanical loss, recuperator, condenser and pump."""
        spec = self.spec
        pump_in, pump_out, evaporator_in, turbine_in, turbine_out, condenser_in = (state.s for state in cycle)
        to_water = cycle.heat_out / log_mean(spec.water_outlet_temperature, spec.water_inlet_temperature)
        T0 = spec.dead_state_temperature
        return (
            T0 * (turbine_out - turbine_in) + (1 - spec.mechanical_efficiency) * cycle.turbine_work,
            T0 * (evaporator_in - pump_out + condenser_in - turbine_out),
            T0 * (pump_in - condenser_in + to_water),
            T0 * (pump_out - pump_in),
        )

    def _checked_condenser(self, cycle: Cycle) -> float:
        """UA for a flow of 1 kg/s."""
        spec = self.spec
        condenser = rankine.profile(self._fluid, cycle.pump_in, cycle.condenser_in, segments=2)
        water = spec.water_inlet_temperature, spec.water_outlet_temperature
        differences = [-dT for dT in condenser.differences(*water)]
        if min(differences) < spec.condenser_pinch:
            raise ComponentError(
                f"the condenser's pinch of {spec.condenser_pinch:g} K is violated: the fluid is only "
                f"{min(differences):.1f} K warmer than the water; "
                "raise condensing_temperature, or cool the water"
            )
        return required_conductance(condenser.heats, differences)

    def _check_temperatures(self) -> None:
        spec, critical = self.spec, self._fluid.critical_temperature
        if (
            not spec.condensing_temperature + 1
            < spec.boiling_temperature
            < spec.turbine_inlet_temperature - 0.1
        ):
            raise ComponentError(
                "condensing_temperature, boiling_temperature and turbine_inlet_temperature "
                "must rise in that order"
            )
        if spec.boiling_temperature >= critical - 0.1:
            raise ComponentError(
                f"{spec.fluid} cannot boil at {spec.boiling_temperature - ZERO_CELSIUS:.1f} °C, as its "
                f"critical point is {critical - ZERO_CELSIUS:.1f} °C; "
                "lower boiling_temperature or choose another fluid"
            )
        if spec.water_outlet_temperature <= spec.water_inlet_temperature:
            raise ComponentError("water_outlet_temperature must be above water_inlet_temperature")

    def _check_exhaust(self) -> None:
        liquid, vapour = self._liquid, self._vapour
        quality = (self.design.turbine_out.h - liquid.h) / (vapour.h - liquid.h)
        if quality < _LEAST_EXHAUST_QUALITY:
            raise ComponentError(
                f"{self.spec.fluid} leaves the turbine {1 - quality:.0%} wet; "
                "raise turbine_inlet_temperature or choose a drier fluid"
            )


machine_for = lru_cache(maxsize=8)(Machine)
