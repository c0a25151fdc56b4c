"""Model Exchange: the FMU gives derivatives and event indicators, and this unit integrates them."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from ctypes import byref, c_double
from typing import Any, ClassVar, NamedTuple

from cosimmer.fmi.cvode import IntegrationError, Integrator
from cosimmer.fmi.events import EventfulUnit
from cosimmer.fmi.fmu_model import FmuModel
from cosimmer.fmi.model import Value, Variable
from cosimmer.fmi.unit import Discarded, Log, Refusal, UnitError

_LOOSEST_TOLERANCE, _TIGHTEST_TOLERANCE = 1e-7, 1e-12
# An indicator that changes sign twice within one of CVode's steps goes unseen.
_FEWEST_STEPS = 500
# A smaller jump in an input is left to CVode's error control, which then keeps its order.
_JUMP_THAT_IS_AN_EVENT = 1e-3
# A span below this fraction of CVode's last step is left to its next step, as it would spoil the history.
_NEGLIGIBLE = 1e-5
_STEPS_BETWEEN_CHECKS = 2000
# FMI tells z > 0 from z <= 0, while CVode treats zero as a case of its own. This keeps z off zero.
_OFF_ZERO = 1e-100


class _Snapshot(NamedTuple):
    time: float
    states: list[float]
    inputs: dict[Variable, float]
    slopes: dict[Variable, float]
    signs: list[bool]


class ModelExchange(EventfulUnit):
    _LEAVE_EVENT_MODE = "EnterContinuousTimeMode"
    _DERIVATIVES: ClassVar[str]

    def __init__(self, name: str, model: FmuModel, log: Log) -> None:
        super().__init__(name, model, log)
        self._integrator: Integrator | None = None
        self._time = self._ramp_start = 0.0
        self._inputs: dict[Variable, float] = {}
        """Continuous inputs at the start of the step."""
        self._slopes: dict[Variable, float] = {}
        self._signs: list[bool] = []
        self._must_restart = True
        self._snapshots: dict[int, _Snapshot] = {}

    @abstractmethod
    def _needs_completed_steps(self) -> bool: ...

    def begin(self, start: float, stop: float, tolerance: float | None, values: Mapping[str, Value]) -> None:
        self._time = start
        self._tolerance = max(min(tolerance or 1, _LOOSEST_TOLERANCE), _TIGHTEST_TOLERANCE)
        super().begin(start, stop, None, values)  # Dymola's FMUs answer a tolerance with a warning

    def end_initialization(self) -> None:
        size, roots = max(self.model.state_count, 1), self.model.indicator_count  # CVode needs a state
        self._integrator = Integrator(size, self._derivatives, roots, self._roots, self._span / _FEWEST_STEPS)
        self._continuous_states: Any = self._integrator.states
        super().end_initialization()
        self._resume()

    def set(self, variables: Sequence[Variable], values: Sequence[Value]) -> None:
        given = dict(zip(variables, values, strict=True))
        for variable in variables:
            if variable.continuous and variable.causality == "input":
                before, now = self._inputs.get(variable, math.inf), float(given[variable])
                self._inputs[variable] = now
                jumps = abs(now - before) > _JUMP_THAT_IS_AN_EVENT * max(abs(now), variable.nominal or 1.0)
                if self._running and (jumps or variable in self._discrete.waiting):
                    self._discrete.waiting[variable] = given.pop(variable)
        super().set(list(given), list(given.values()))

    def set_slopes(self, variables: Sequence[Variable], slopes: Sequence[float]) -> None:
        for variable, slope in zip(variables, slopes, strict=True):
            if not slope:
                self._slopes.pop(variable, None)
                continue
            if variable not in self._inputs:
                self._inputs[variable] = float(self._read([variable])[0])
            self._slopes[variable] = slope

    def step(self, time: float, duration: float) -> Refusal | None:
        self._span = max(self._span, duration)
        self._ramp_start, end = time, time + duration
        try:
            # An input that was just set may have moved an indicator across zero.
            if not self._discrete.finished and (self._discrete.waiting or self._read_signs() != self._signs):
                self._event()
            self._integrate(end)
        except (IntegrationError, Discarded) as error:
            self.log("discard", str(error))
            self._must_restart = True
            return Refusal()
        self._inputs.update(zip(self._slopes, self._ramped(end), strict=True))
        return Refusal(self._time) if self._discrete.finished else None

    def _integrate(self, end: float) -> None:
        horizon = end + self._rounding(end)
        steps, events, checked_at = 0, 0, self._time
        while not self._discrete.finished:
            due = self._discrete.next_event
            is_due = self._time < due <= horizon
            has_event = self._advance(due if is_due else max(end, self._time))
            if not self._discrete.finished and (has_event or (is_due and self._time >= due)):
                self._event()
            if self._time >= end and not self._time < self._discrete.next_event <= horizon:
                return
            steps, events = steps + 1, events + has_event
            if steps == _STEPS_BETWEEN_CHECKS:
                self._check_progress(self._time - checked_at, end - self._time, events)
                steps, events, checked_at = 0, 0, self._time

    def _check_progress(self, covered: float, remaining: float, events: int) -> None:
        """Give up where, at this pace, one communication step would take hours."""
        stalled = f"time has stopped advancing at {self._time:.9g} s, as"
        if events > _STEPS_BETWEEN_CHECKS / 10 and covered < max(1e-4 * remaining, 1e-9 * self._span):
            raise UnitError(f"{stalled} its events chatter. Give its switches a hysteresis")
        if covered < 1e-9 * remaining:
            raise UnitError(
                f"{stalled} CVode needs ever shorter steps. Look for a singularity or a hidden switch"
            )

    def _advance(self, limit: float) -> bool:
        """One integrator step, which leaves the FMU at its end. True if an event must follow."""
        integrator = self._integrator
        assert integrator
        if self._must_restart:
            integrator.restart(self._time, self._tolerance, self._read_nominals())
            self._must_restart = False
        if limit - integrator.time < max(_NEGLIGIBLE * integrator.last_step, 16 * math.ulp(limit)):
            found_root, self._time = False, limit
        else:
            found_root = integrator.advance(limit)
            self._time = integrator.time
        self._place(self._time, self._continuous_states)
        before, self._signs = self._signs, self._read_signs()
        return self._complete_step() or found_root or before != self._signs

    def _complete_step(self) -> bool:
        if not self._needs_completed_steps():
            return False
        boolean = self._TYPES["Boolean"][1]
        has_event, terminate = boolean(), boolean()
        self._call(
            "CompletedIntegratorStep", not self.model.can_roll_back, byref(has_event), byref(terminate)
        )
        self._discrete.finished = bool(terminate.value)
        return bool(has_event.value)

    def _event(self) -> None:
        self._handle_event()
        self._resume()

    def _resume(self) -> None:
        if not self._discrete.finished:
            if self.model.state_count:
                self._call("GetContinuousStates", self._continuous_states, self.model.state_count)
            self._signs = self._read_signs()
        self._must_restart = True

    def _ramped(self, time: float) -> list[float]:
        elapsed = time - self._ramp_start
        return [self._inputs[variable] + slope * elapsed for variable, slope in self._slopes.items()]

    def _place(self, time: float, states: Any) -> None:
        self._call("SetTime", time)
        if self._slopes:
            self._write(list(self._slopes), self._ramped(time))
        if count := self.model.state_count:
            self._call("SetContinuousStates", states, count)

    def _evaluates(self, call: str, time: float, states: int, result: int, count: int) -> bool:
        try:
            self._place(time, states)
            self._call(call, result, count)
        except Discarded:
            return False
        return True

    def _derivatives(self, time: float, states: int, result: int) -> bool:
        if not (count := self.model.state_count):
            c_double.from_address(result).value = 0.0
            return True
        if not self._evaluates(self._DERIVATIVES, time, states, result, count):
            return False
        return math.isfinite(sum((c_double * count).from_address(result)[:]))

    def _roots(self, time: float, states: int, result: int) -> bool:
        count = self.model.indicator_count
        if not self._evaluates("GetEventIndicators", time, states, result, count):
            return False
        values = (c_double * count).from_address(result)
        values[:] = [value + _OFF_ZERO if value > 0 else value - _OFF_ZERO for value in values[:]]
        return True

    def _read_signs(self) -> list[bool]:
        if not (count := self.model.indicator_count):
            return []
        values = (c_double * count)()
        self._call("GetEventIndicators", values, count)
        return [value > 0 for value in values[:]]

    def _read_nominals(self) -> list[float]:
        nominals = (c_double * len(self._continuous_states))()
        if self.model.state_count:
            self._call("GetNominalsOfContinuousStates", nominals, len(nominals))
        return [abs(value) if 0 < abs(value) < math.inf else 1.0 for value in nominals[:]]

    def save(self, slot: int) -> None:
        super().save(slot)
        self._snapshots[slot] = _Snapshot(
            self._time, self._continuous_states[:], dict(self._inputs), dict(self._slopes), self._signs
        )

    def restore(self, slot: int) -> None:
        super().restore(slot)
        self._time, self._continuous_states[:], inputs, slopes, self._signs = self._snapshots[slot]
        self._inputs, self._slopes = dict(inputs), dict(slopes)
        self._must_restart = True

    def close(self) -> None:
        super().close()
        if self._integrator:
            self._integrator.close()
            self._integrator = None
