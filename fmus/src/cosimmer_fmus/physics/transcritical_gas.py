"""The transcritical CO2 cycle heated directly by a gas in counterflow."""

import math

import numpy as np

from cosimmer_fmus.kit.component import ComponentError
from cosimmer_fmus.physics import rankine
from cosimmer_fmus.physics.constants import ZERO_CELSIUS
from cosimmer_fmus.physics.counterflow import required_conductance
from cosimmer_fmus.physics.fluids import Fluid
from cosimmer_fmus.physics.rankine import Cycle
from cosimmer_fmus.physics.solving import Vector, find_root, simplex_peak
from cosimmer_fmus.physics.transcritical import (
    COLDEST_EXPANSION,
    LOWEST_HIGH_PRESSURE,
    WARMEST_CONDENSATION,
    Specification,
    pinched_cycle,
)


class GasHeatedDesign:
    """A cycle's state points, and the flow through them that the pinches and a total UA allow."""

    def __init__(self, fluid: Fluid, spec: Specification, cycle: Cycle) -> None:
        self.spec, self.cycle = spec, cycle
        self._evaporator = rankine.profile(fluid, cycle.evaporator_in, cycle.turbine_in)
        self._condenser = rankine.profile(fluid, cycle.pump_in, cycle.condenser_in)
        self._recuperator = rankine.recuperator_conductance(fluid, cycle)

    def conductance(self, m_flow: float, gas_capacity: float, T_gas: float) -> float:
        """Total UA. `gas_capacity` is the gas's flow times its specific heat."""
        evaporator, condenser = self._evaporator, self._condenser
        T_out = T_gas - m_flow * self.cycle.heat_in / gas_capacity
        return m_flow * (
            required_conductance(evaporator.heats, evaporator.differences(T_out, T_gas))
            + required_conductance(condenser.heats, self.spec.condenser_differences(condenser, m_flow))
            + self._recuperator
        )

    def largest_flow(self, gas_capacity: float, T_gas: float, max_conductance: float) -> float:
        heats, temperatures = self._evaporator
        pinched = gas_capacity * min(
            (T_gas - self.spec.evaporator_pinch - T) / (heats[-1] - heat)
            for heat, T in zip(heats[:-1], temperatures[:-1], strict=True)
        )
        most = min(pinched, self.spec.flow_at_condenser_pinch(self._condenser))
        return find_root(lambda m: self.conductance(m, gas_capacity, T_gas) - max_conductance, 0.0, most)


def best_design(
    spec: Specification, gas_capacity: float, T_gas: float, max_conductance: float
) -> GasHeatedDesign:
    """The high pressure, inlet and condensing temperatures and recuperation that give most net power."""
    fluid = Fluid("CO2")
    coldest = spec.sink_temperature + spec.condenser_pinch
    lowest = np.array([LOWEST_HIGH_PRESSURE, COLDEST_EXPANSION, coldest + 0.01, 0.0])
    highest = np.array([spec.max_pressure, T_gas - spec.evaporator_pinch, WARMEST_CONDENSATION, 1.0])

    def design(angles: Vector) -> GasHeatedDesign:
        # Sines keep the search within bounds, and let it settle on one.
        values = lowest + (highest - lowest) * (1 + np.sin(angles)) / 2
        return GasHeatedDesign(fluid, spec, pinched_cycle(fluid, spec, *values.tolist()))

    def power(angles: Vector) -> float:
        try:
            trial = design(angles)
        except ComponentError:
            return -math.inf
        if trial.cycle.heat_in <= 0:
            return -math.inf
        return spec.net_work(trial.cycle) * trial.largest_flow(gas_capacity, T_gas, max_conductance)

    if (highest > lowest).all() and power(best := simplex_peak(power, [0.8, 0.2, 0.5, 0.0], 0.4)) > 0:
        return design(best)
    raise ComponentError(
        f"gas at {T_gas - ZERO_CELSIUS:.1f} °C is too cold to give net power; raise design_temperature"
    )
