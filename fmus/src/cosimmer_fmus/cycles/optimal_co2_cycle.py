from functools import lru_cache, partial

from cosimmer_fmus.cycles.store_heated_base import OperatingMap, StoreHeatedBase
from cosimmer_fmus.physics.fluids import Fluid
from cosimmer_fmus.physics.transcritical import Operation, Specification, best_operation


class OptimalCo2Cycle(StoreHeatedBase):
    """A transcritical CO2 cycle redesigned for most power at each instant: a bound, not one machine."""

    def start(self, time: float) -> None:
        self._map = _operating_map(self.specification())

    def operation(self) -> Operation:
        # Interpolation overshoots a little where the pressure meets its cap.
        now = super().operation()
        return now._replace(p_high=min(now.p_high, self.max_pressure))


@lru_cache(maxsize=8)
def _operating_map(spec: Specification) -> OperatingMap:
    return OperatingMap(partial(best_operation, Fluid("CO2"), spec), 585.0, 73500.0, heat_step=0.25)
