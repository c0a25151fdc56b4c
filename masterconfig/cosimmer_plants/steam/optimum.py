"""The capacity and flow at which profit most exceeds the yearly share of the cost (the paper's eq. 1)."""

from typing import Any, NamedTuple

import numpy as np

from cosimmer_plants.steam.costs import CAPACITY_RANGE, CHARGE_FLOW_RANGE, fitted_cost
from cosimmer_plants.steam.dispatch import Dispatch, DispatchProblem

_CAPACITY_STEP, _FLOW_STEP = 5.0, 0.05  # kWh and kg/s


class Scenario(NamedTuple):
    subsidy: float
    years: float

    def yearly(self, cost: Any) -> Any:
        return cost * (1 - self.subsidy) / self.years


PAPER_SCENARIOS = [Scenario(subsidy, years) for subsidy in (0.0, 0.2, 0.5) for years in (5, 10, 15)]


class Optimum(NamedTuple):
    capacity_kwh: float
    charge_flow: float
    dispatch: Dispatch


class Optimiser:
    """Kelley's cutting planes. Each dispatch adds a plane that bounds the profit from above; the next is
    tried where that bound promises most. This finds the best design on the grid although the cost is
    concave, and the planes serve every scenario.
    """

    def __init__(self, problem: DispatchProblem) -> None:
        self._problem = problem
        grid = np.meshgrid(_axis(*CAPACITY_RANGE, _CAPACITY_STEP), _axis(*CHARGE_FLOW_RANGE, _FLOW_STEP))
        self._capacities, self._flows = (axis.ravel() for axis in grid)
        self._costs = fitted_cost(self._capacities, self._flows)
        self._profit_bound = np.full(len(self._costs), np.inf)
        self._tried: dict[int, Optimum] = {}

    def best(self, scenario: Scenario) -> Optimum:
        yearly_cost = scenario.yearly(self._costs)
        while True:
            promise = self._profit_bound - yearly_cost
            candidate = int(promise.argmax())
            if candidate in self._tried:
                return self._tried[candidate]
            self._try(candidate)

    def _try(self, index: int) -> None:
        capacity, flow = float(self._capacities[index]), float(self._flows[index])
        dispatch = self._problem.solve(capacity, flow)
        plane = dispatch.profit + dispatch.profit_per_capacity * (self._capacities - capacity)
        plane += dispatch.profit_per_flow * (self._flows - flow)
        np.minimum(self._profit_bound, plane, out=self._profit_bound)
        self._tried[index] = Optimum(capacity, flow, dispatch)


def _axis(first: float, last: float, step: float) -> np.ndarray:
    return np.linspace(first, last, round((last - first) / step) + 1).round(9)
