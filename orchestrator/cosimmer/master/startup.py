"""Consistent start values. During initialisation a get may follow a set, so loops need no rollback."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cosimmer.errors import InputError, SimulationError
from cosimmer.fmi.model import Variable
from cosimmer.master.bridge import Texts
from cosimmer.master.crew import Crew
from cosimmer.master.kernel.broyden import MOST_PASSES, forget, improve, largest_residual
from cosimmer.master.kernel.tables import UNKNOWN
from cosimmer.master.plan import Action, Loop, Plan, make_start_plan, signals_of, unsolvable
from cosimmer.system.wiring import Link, Pin, Wiring

_NUDGE = 1e-5


def loop_failure(loop: Loop, residual: float, time: float) -> SimulationError:
    return SimulationError(
        f"The algebraic loop through {loop} could not be solved at {time:.10g} s: after {MOST_PASSES} passes "
        f"its relative residual is {residual:.3g}. A loop with a gain of exactly 1 has no solution. Check "
        "the equations, start its inputs nearer the solution, or set delay = true on a connection."
    )


class StartUp:
    def __init__(self, wiring: Wiring, crew: Crew, texts: Texts) -> None:
        self._wiring, self._crew, self._texts = wiring, crew, texts
        self._links_into: dict[str, list[Link]] = defaultdict(list)
        for link in wiring.links:
            if not link.delayed:
                self._links_into[link.target.component].append(link)
        self._sources = {link.source for links in self._links_into.values() for link in links}
        self.values: dict[Pin, float] = {}
        self.moved = False
        """Whether a connected output changed as its unit left initialisation."""

    def run(self, step_plan: Plan) -> None:
        """Leaves every unit ready to step, and every signal's value in `values`."""
        self._crew.begin()
        start_plan = make_start_plan(self._wiring)
        self._follow(start_plan)
        if doubtful := [loop for loop in step_plan.loops if not loop.solved]:
            for loop in doubtful:
                if self._has_gain(loop, step_plan.actions[loop.first : loop.last + 1]):
                    raise InputError(unsolvable(loop, self._wiring))
            self._follow(start_plan)
        for name, unit in self._crew.units.items():
            self._feed(name)
            with self._crew.calling(name):
                unit.end_initialization()
        self._crew.raise_refused_values()
        passed_on = dict(self.values)
        for name, variables in signals_of(self._wiring).items():
            self._read(name, variables)
        self.moved = any(
            not math.isclose(self.values[pin], value, rel_tol=1e-6, abs_tol=1e-6)
            for pin, value in passed_on.items()
        )

    def _follow(self, plan: Plan) -> None:
        done = 0
        for loop in plan.loops:
            self._evaluate(plan.actions[done : loop.first])
            done = loop.last + 1
            self._solve(loop, plan.actions[loop.first : done])
        self._evaluate(plan.actions[done:])

    def _evaluate(self, actions: Sequence[Action]) -> None:
        for action in actions:
            self._feed(action.component)
            self._read(action.component, [pin.variable for pin in action.settles if pin in self._sources])

    def _feed(self, name: str) -> None:
        links = [link for link in self._links_into[name] if link.source in self.values]
        inputs = [link.target.variable for link in links]
        numbers = [link.factor * self.values[link.source] + link.offset for link in links]
        if links:
            with self._crew.calling(name):
                self._crew.units[name].set(inputs, list(map(self._texts.to_value, inputs, numbers)))

    def _read(self, name: str, variables: Sequence[Variable]) -> None:
        unit = self._crew.units[name]
        with self._crew.calling(name):
            values = unit.get(variables) if variables else []
        self._crew.raise_refused_values()
        for variable, value in zip(variables, values, strict=True):
            number = self.values[Pin(name, variable)] = self._texts.to_number(value)
            if not math.isfinite(number) and variable.name != unit.model.next_event:
                raise self._crew.failure(name, f"{name}.{variable.name} is {number} at start-up")

    def _solve(self, loop: Loop, actions: Sequence[Action]) -> None:
        unknowns = np.zeros(len(loop.torn), UNKNOWN)
        unknowns["guess"] = [self._first_guess(pin) for pin in loop.torn]
        unknowns["scale"] = [self._nominal(pin) for pin in loop.torn]
        unknowns["discrete"] = [not pin.variable.continuous for pin in loop.torn]
        inverse = np.zeros(len(unknowns) ** 2)
        forget(inverse, len(unknowns))
        for passes in range(1, MOST_PASSES + 1):
            self.values.update(zip(loop.torn, unknowns["guess"].tolist(), strict=True))
            self._evaluate(actions)
            unknowns["result"] = [self.values[pin] for pin in loop.torn]
            residual = largest_residual(unknowns)
            if improve(unknowns, inverse, passes, self._wiring.settings.tolerance):
                return
        raise loop_failure(loop, residual, self._wiring.settings.start)

    def _first_guess(self, pin: Pin) -> float:
        """The start value that the user gave an input it feeds, or else what the output reads now."""
        for instance in self._wiring.instances:
            for link in self._links_into[instance.name]:
                given = instance.values.get(link.target.variable.name)
                if link.source == pin and given is not None and link.factor:
                    return (self._texts.to_number(given) - link.offset) / link.factor
        self._feed(pin.component)
        self._read(pin.component, [pin.variable])
        return self.values[pin]

    def _nominal(self, pin: Pin) -> float:
        return abs(self._wiring.nominals.get(pin) or pin.variable.nominal or 1.0)

    def _has_gain(self, loop: Loop, actions: Sequence[Action]) -> bool:
        """Whether a nudge keeps coming back, which tells a real loop from undeclared dependencies."""
        torn = [pin for pin in loop.torn if pin.variable.continuous]
        resting = {pin: self.values[pin] for pin in torn}
        nudges = {pin: _NUDGE * max(self._nominal(pin), abs(resting[pin])) for pin in torn}
        for index, pin in enumerate(torn):
            self.values[pin] += nudges[pin] * (1 + index / 7)  # unequal, so that they do not cancel
        # Without a real loop the nudge has left the system after one pass for each unknown.
        for _ in torn:
            self._evaluate(actions)
        return any(abs(self.values[pin] - resting[pin]) > 1e-3 * nudges[pin] for pin in torn)
