"""What to do when the kernel cannot complete a step: retry it shorter, end the run, or fail."""

import math

from cosimmer.errors import SimulationError
from cosimmer.master.board import Layout
from cosimmer.master.crew import Crew
from cosimmer.master.kernel import tables
from cosimmer.master.startup import loop_failure

# Retries give up at this fraction of the longest step, which locates a failure that closely.
_SHORTEST_RETRY = 1e-7
_STEPS_WHEN_STALLED = 1000
_DISCARDED = {
    tables.SETTING: "the inputs for a step",
    tables.STEPPING: "a step",
    tables.GETTING: "the outputs after a step",
}


class NeedsSavedStates(Exception):
    """A fixed step was discarded. Fixed steps save no states, for speed; the run starts again with them."""


class Troubleshooter:
    def __init__(self, layout: Layout, crew: Crew, warnings: list[str]) -> None:
        self._layout, self._crew, self._warnings = layout, crew, warnings
        board = layout.board
        self._limits, self._clock, self._pulse = board.limits[0], board.clock[0], board.pulse[0]
        self._short_of_the_end = 1e-6
        self.finished = False
        """An FMU has ended the simulation, at the clock's `until`."""

    def handle(self, outcome: int) -> None:
        """Returns where the kernel can go on."""
        pulse, layout = self._pulse, self._layout
        if outcome == tables.STALLED:
            self._raise_shortest_step()
        elif outcome == tables.LOOP_UNSOLVED:
            self._retry(loop_failure(layout.loops[pulse.culprit], pulse.residual, pulse.time))
        elif outcome == tables.NOT_FINITE:
            pin, value = layout.pins[pulse.culprit], layout.board.signals[pulse.culprit].trial
            state = "NaN" if math.isnan(value) else "infinite"
            cause = f"{pin} is {state} after the step to {self._clock.end:.10g} s"
            self._retry(
                self._crew.failure(pin.component, self._crew.journal.errors.get(pin.component, cause))
            )
        else:
            self._after_bad_status()

    def _after_bad_status(self) -> None:
        pulse, clock = self._pulse, self._clock
        name, explainer = self._layout.units[pulse.unit].name, self._layout.explainers[pulse.unit]
        call = tables.CALLS[pulse.call]
        with self._crew.calling(name):
            refusal = explainer.explain_status(int(pulse.status), call)
        if pulse.call not in _DISCARDED:
            raise self._crew.failure(name, f"{call} was refused")
        if refusal.finished_at is not None:
            self._finish(name, clock.time if math.isnan(refusal.finished_at) else refusal.finished_at)
            return
        if cause := self._crew.journal.errors.get(name):
            self._retry(self._crew.failure(name, cause))
            return
        unable = [unit.name for unit in self._layout.units if not unit.model.can_roll_back]
        cause = f"it discarded {_DISCARDED[pulse.call]} of {clock.end - clock.time:.3g} s"
        if unable:
            cause += f", which cannot be retried as {', '.join(unable)} cannot roll back."
            cause += " Set a shorter max_step or step"
        elif not self._limits.saves:
            raise NeedsSavedStates
        elif not self._limits.controlled:
            self._warn(f"{name} discarded fixed steps, which were retried in shorter parts.")
        self._retry(self._crew.failure(name, cause))

    def _retry(self, failure: SimulationError) -> None:
        limits, clock = self._limits, self._clock
        shorter = 0.5 * (clock.end - clock.time)
        if not self._can_go_back() or shorter < max(limits.shortest, _SHORTEST_RETRY * limits.longest):
            raise failure
        clock.ceiling = shorter
        clock.cruise = min(clock.cruise, 100 * shorter)
        self._pulse.must_restore = True
        self._crew.journal.errors.clear()

    def _can_go_back(self) -> bool:
        return bool(self._limits.saves and not self._clock.crossing)

    def _finish(self, name: str, time: float) -> None:
        """The other units are brought to just before that time, where they can be."""
        limits, clock = self._limits, self._clock
        before = min(time, clock.end) - max(
            self._short_of_the_end * (clock.end - clock.time), limits.shortest
        )
        self._short_of_the_end *= 100  # an FMU with a fixed step rounds a near miss up
        if self._can_go_back() and before > clock.time + limits.shortest:
            self._pulse.must_restore = True
        else:
            before, clock.crossing = clock.time, False
        if not self.finished:
            self._warn(f"{name} ended the simulation at {time:.10g} s.")
        clock.until = limits.stop = before
        self.finished = True

    def _raise_shortest_step(self) -> None:
        """A signal that never settles would keep the run at the shortest step for ever."""
        limits = self._limits
        limits.shortest = max(limits.shortest, limits.longest / _STEPS_WHEN_STALLED)
        self._clock.misses_in_a_row = 0

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
