"""The recuperated Rankine cycle without pressure losses, below or above the critical pressure."""

from collections.abc import Sequence
from typing import NamedTuple

from cosimmer_fmus.physics.counterflow import required_conductance
from cosimmer_fmus.physics.fluids import Fluid, FluidState
from cosimmer_fmus.physics.turbines import expanded_enthalpy

WATER_SPECIFIC_HEAT = 4190.0
SEGMENTS = 12


class Cycle(NamedTuple):
    """State points in the order of flow. Heat and work are per kilogram."""

    pump_in: FluidState
    pump_out: FluidState
    evaporator_in: FluidState
    turbine_in: FluidState
    turbine_out: FluidState
    condenser_in: FluidState

    @property
    def heat_in(self) -> float:
        return self.turbine_in.h - self.evaporator_in.h

    @property
    def heat_out(self) -> float:
        return self.condenser_in.h - self.pump_in.h

    @property
    def turbine_work(self) -> float:
        return self.turbine_in.h - self.turbine_out.h

    @property
    def pump_work(self) -> float:
        return self.pump_out.h - self.pump_in.h

    @property
    def recuperated(self) -> float:
        return self.evaporator_in.h - self.pump_out.h


class Profile(NamedTuple):
    """The working fluid along an exchanger: heat per kilogram from the cold end, and temperature."""

    heats: Sequence[float]
    temperatures: Sequence[float]

    def differences(self, T_cold_end: float, T_hot_end: float) -> list[float]:
        """By how much a stream of constant heat capacity on the other side is the warmer."""
        slope = (T_hot_end - T_cold_end) / self.heats[-1]
        return [T_cold_end + slope * q - T for q, T in zip(self.heats, self.temperatures, strict=True)]


def profile(fluid: Fluid, cold: FluidState, hot: FluidState, segments: int = SEGMENTS) -> Profile:
    states = fluid.isobar(cold, hot, segments)
    return Profile([state.h - cold.h for state in states], [state.T for state in states])


def simple_cycle(
    fluid: Fluid,
    turbine_in: FluidState,
    pump_in: FluidState,
    isentropic_out: FluidState,
    turbine_efficiency: float,
    pump_efficiency: float,
) -> Cycle:
    """Without recuperation."""
    h_out = expanded_enthalpy(turbine_in.h, isentropic_out.h, turbine_efficiency)
    turbine_out = fluid.at_enthalpy(pump_in.p, h_out, isentropic_out)
    # Newton's method must start clear of the saturation line.
    pumped = fluid.at_entropy(turbine_in.p, pump_in.s, pump_in._replace(density=pump_in.density * 1.001))
    pump_out = fluid.at_enthalpy(turbine_in.p, pump_in.h + (pumped.h - pump_in.h) / pump_efficiency, pumped)
    return Cycle(pump_in, pump_out, pump_out, turbine_in, turbine_out, turbine_out)


def isentropic_expansion(fluid: Fluid, inlet: FluidState, p_out: float) -> FluidState:
    cp, cv = fluid.specific_heats(inlet)
    ratio, exponent = p_out / inlet.p, min(1 - cv / cp, 0.2)
    guess = inlet._replace(T=inlet.T * ratio**exponent, density=inlet.density * ratio ** (1 - exponent))
    return fluid.at_entropy(p_out, inlet.s, guess)


def recuperate(fluid: Fluid, cycle: Cycle, heat: float) -> Cycle:
    """A simple cycle with `heat` per kilogram passed from the exhaust to the pumped liquid."""
    if not heat:
        return cycle
    cold, hot = cycle.pump_out, cycle.turbine_out
    share = heat / (cycle.turbine_in.h - cold.h)
    heated = fluid.at_enthalpy(cold.p, cold.h + heat, cold if share < 0.5 else cycle.turbine_in)
    return cycle._replace(evaporator_in=heated, condenser_in=fluid.at_enthalpy(hot.p, hot.h - heat, hot))


def recuperable_heat(fluid: Fluid, cycle: Cycle, pinch: float) -> float:
    """The most heat per kilogram that keeps the exhaust `pinch` warmer than the liquid everywhere."""
    cold, hot = cycle.pump_out, cycle.turbine_out
    span = hot.T - cold.T - pinch
    if span <= 0:
        return 0.0
    cooled = fluid.at_temperature(hot.p, cold.T + pinch)
    heat = hot.h - cooled.h
    # The pinch leaves the cold end only where the exhaust has the greater heat capacity.
    if fluid.specific_heats(cooled)[0] > fluid.specific_heats(cold)[0]:
        for index in range(1, SEGMENTS + 1):
            T = cold.T + span * (index / SEGMENTS) ** 2
            before = fluid.at_temperature(cold.p, T).h - cold.h
            heat = min(heat, before + hot.h - fluid.at_temperature(hot.p, T + pinch).h)
    return heat


def recuperator_conductance(fluid: Fluid, cycle: Cycle) -> float:
    """UA for a flow of 1 kg/s."""
    if not cycle.recuperated:
        return 0.0
    cold = fluid.steps_between(cycle.pump_out, cycle.evaporator_in, SEGMENTS)
    hot = fluid.steps_between(cycle.condenser_in, cycle.turbine_out, SEGMENTS)
    # Far off design the exhaust is the colder, and the heat runs backwards.
    sign = 1 if cycle.recuperated > 0 else -1
    differences = [sign * (exhaust.T - liquid.T) for liquid, exhaust in zip(cold, hot, strict=True)]
    return required_conductance([sign * state.h for state in cold], differences)
