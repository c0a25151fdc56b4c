"""Event mode, which Model Exchange has and FMI 3 co-simulation may have."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from cosimmer.fmi.binary import BinaryUnit
from cosimmer.fmi.fmu_model import NEXT_EVENT, FmuModel
from cosimmer.fmi.model import Value, Variable
from cosimmer.fmi.unit import Log, UnitError

MAX_EVENT_ITERATIONS = 1000


class Update(NamedTuple):
    """What one round of event iteration says."""

    again: bool
    terminate: bool
    next_event: float


@dataclass
class _Discrete:
    """What the FMU's own saved state does not hold."""

    next_event: float = math.inf
    finished: bool = False
    values: dict[Variable, Value] = field(default_factory=dict)
    """Discrete inputs as the FMU has them."""
    waiting: dict[Variable, Value] = field(default_factory=dict)
    """Those that change at the start of the next step."""

    def copy(self) -> "_Discrete":
        return replace(self, values=dict(self.values), waiting=dict(self.waiting))


class EventfulUnit(BinaryUnit):
    """Discrete inputs may only change in event mode, so a change waits for the step that follows it."""

    _LEAVE_EVENT_MODE: ClassVar[str]

    def __init__(self, name: str, model: FmuModel, log: Log) -> None:
        super().__init__(name, model, log)
        self._discrete = _Discrete()
        self._saved_discrete: dict[int, _Discrete] = {}
        self._has_event_mode = True
        self._span = 0.0
        """The length of the run, or of the longest step so far where the run has no end."""

    @abstractmethod
    def _update_discrete_states(self) -> Update: ...

    def begin(self, start: float, stop: float, tolerance: float | None, values: Mapping[str, Value]) -> None:
        self._span = stop - start if math.isfinite(stop) else 0.0
        super().begin(start, stop, tolerance, values)

    def end_initialization(self) -> None:
        super().end_initialization()
        if self._has_event_mode:
            self._settle()

    def set(self, variables: Sequence[Variable], values: Sequence[Value]) -> None:
        if not self._has_event_mode:
            super().set(variables, values)
            return
        discrete = self._discrete
        now = {}
        for variable, value in zip(variables, values, strict=True):
            if variable.continuous:
                now[variable] = value
            elif not self._running:
                now[variable] = discrete.values[variable] = value
            elif discrete.values.get(variable, variable.start) == value:
                discrete.waiting.pop(variable, None)
            else:
                discrete.waiting[variable] = value
        super().set(list(now), list(now.values()))

    def get(self, variables: Sequence[Variable]) -> list[Value]:
        values = iter(super().get([v for v in variables if v.reference != NEXT_EVENT.reference]))
        due = self._discrete.next_event
        return [due if v.reference == NEXT_EVENT.reference else next(values) for v in variables]

    def _handle_event(self) -> None:
        discrete = self._discrete
        self._call("EnterEventMode")
        self._write(list(discrete.waiting), list(discrete.waiting.values()))
        discrete.values |= discrete.waiting
        discrete.waiting = {}
        self._settle()

    def _settle(self) -> None:
        for _ in range(MAX_EVENT_ITERATIONS):
            again, self._discrete.finished, self._discrete.next_event = self._update_discrete_states()
            if self._discrete.finished:
                return
            if not again:
                self._call(self._LEAVE_EVENT_MODE)
                return
        raise UnitError(
            f"its discrete states had not settled after {MAX_EVENT_ITERATIONS} rounds of one event"
        )

    def _rounding(self, time: float) -> float:
        """Times closer than this are the same instant."""
        return max(1e-14 * self._span, 4 * math.ulp(time))

    def save(self, slot: int) -> None:
        super().save(slot)
        self._saved_discrete[slot] = self._discrete.copy()

    def restore(self, slot: int) -> None:
        super().restore(slot)
        self._discrete = self._saved_discrete[slot].copy()
