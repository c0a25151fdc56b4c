"""A component behind pythonfmu's binary.

No exception may leave a method: the binary turns it into fmi2Fatal and later frees the instance
twice. A failure is logged as an error instead, reals read as NaN, and steps are discarded.
"""

import math
import re
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from pythonfmu.enums import Fmi2Status
from pythonfmu.fmi2slave import Fmi2Slave

from cosimmer_fmus.kit.component import Component, ComponentError, locate
from cosimmer_fmus.kit.layout import layout_of
from cosimmer_fmus.kit.saving import Attributes, Saver, Snapshot, undeclared_values
from cosimmer_fmus.kit.unloading import release_at_exit

_STEPS_WATCHED_FOR_UNDECLARED_STATE = 8
_ROUNDING = 1e-9


class Slave(Fmi2Slave):
    component_class: ClassVar[type[Component]]
    # The loader drops a reference to the script's globals with each instance; the script adds one here.
    script_globals: ClassVar[list[dict[str, Any]]] = []

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        if self.resources in sys.path:
            sys.path.remove(self.resources)  # the loader adds it for every instance
        release_at_exit(self.resources)
        self._layout = layout_of(self.component_class)
        component = self._component = self.component_class()
        component._warn = self._warn_once
        # The module may have been imported from an earlier, since deleted, copy of this FMU.
        component._folder = Path(self.resources, *self.component_class.__module__.split(".")[:-1])
        component._slopes = {entry.path: 0.0 for entry in self._layout.having("slope")}
        self._saver = Saver(component)
        self._parameters = Attributes(component, [entry.path for entry in self._layout.having("parameter")])
        self._parameter_values = self._parameters.read()
        self._start_values: dict[str, Any] = {}
        self._continuous_inputs = [
            (*locate(component, entry.path), entry.path, *_limits(entry.declaration))
            for entry in self._layout.having("input")
            if entry.declaration.continuous and (self._layout.follows_ramps or _is_bounded(entry.declaration))
        ]
        self._announces = bool(self._layout.having("event"))
        self._readers: dict[tuple[int, ...], Callable[[], list[Any]]] = {}
        self._writers: dict[tuple[int, ...], Callable[[list[Any]], None]] = {}
        self._time = self._start_time = 0.0
        self._started = self._current = self._stepping = self._failed = False
        self._steps_to_watch = _STEPS_WATCHED_FOR_UNDECLARED_STATE
        self._warned: set[str] = set()

    def setup_experiment(self, start_time: float, stop_time: Any = None, tolerance: Any = None) -> None:
        self._time = self._start_time = start_time
        self._started = self._current = False

    def exit_initialization_mode(self) -> None:
        self._refresh()
        self._stepping = True

    def do_step(self, current_time: float, step_size: float) -> bool:
        if self._failed:
            return False
        try:
            if self._steps_to_watch:
                self._step_watched(current_time, step_size)
            else:
                self._step(current_time, step_size)
        except BaseException as error:
            self._fail(error)
            return False
        return True

    def _step(self, time: float, duration: float) -> None:
        component = self._component
        slopes = component._slopes
        ends = []
        for owner, member, name, lowest, highest in self._continuous_inputs:
            first = getattr(owner, member)
            change = slopes[name] * duration if slopes else 0.0
            last = first + change
            if not (lowest <= first <= highest and lowest <= last <= highest):
                first, last = self._within_bounds(name, first), self._within_bounds(name, last)
            elif not change:
                continue
            setattr(owner, member, 0.5 * (first + last))
            ends.append((owner, member, last))
        component.step(time, duration)
        for owner, member, last in ends:
            setattr(owner, member, last)
        self._time = time + duration
        self._update()

    def _step_watched(self, time: float, duration: float) -> None:
        self._steps_to_watch -= 1
        before = undeclared_values(self._component)
        self._step(time, duration)
        for name, value in undeclared_values(self._component).items():
            if before.get(name) != value:
                self._steps_to_watch = _STEPS_WATCHED_FOR_UNDECLARED_STATE
                raise ComponentError(
                    f"a step changed '{name}', which is not declared as a State or an Output"
                )

    def _within_bounds(self, name: str, value: float) -> float:
        declaration = next(entry.declaration for entry in self._layout.entries if entry.name == name)
        lowest, highest = _limits(declaration)
        bounded = min(max(value, lowest), highest)
        if not abs(bounded - value) <= _ROUNDING * (declaration.nominal or 1.0):
            raise ComponentError(
                f"the input {name} is {value:g} {declaration.unit} and {declaration.fault(value)}"
            )
        return bounded

    def _update(self) -> None:
        component = self._component
        component.update(self._time)
        if self._announces:
            component._next_event_time = component.next_event(self._time)
        self._current = True

    def _refresh(self) -> None:
        if self._failed:
            return
        try:
            if not self._started:
                self._start()
            self._update()
        except BaseException as error:
            self._fail(error)

    def _start(self) -> None:
        component = self._component
        self._parameter_values = self._parameters.read()
        faults = [
            f"{entry.name} is {value!r} and {fault}"
            for entry, value in zip(self._layout.having("parameter"), self._parameter_values, strict=True)
            if (fault := entry.declaration.fault(value))
        ]
        if faults:
            raise ComponentError("; ".join(faults))
        for entry in self._layout.having("state"):
            setattr(
                *locate(component, entry.path), self._start_values.get(entry.path, entry.declaration.default)
            )
        component.start(self._start_time)
        for path, value in self._start_values.items():
            if getattr(*locate(component, path)) != value:
                raise ComponentError(f"{path} cannot be set, as the component works out its start value")
        self._started = True

    def _fail(self, error: BaseException) -> None:
        self._failed = True
        cause = str(error)
        if not isinstance(error, ComponentError):
            place = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"
        self._say(cause, Fmi2Status.error)

    def _warn_once(self, message: str) -> None:
        wording = re.sub(r"[-+\d.e,]*\d", "", message)
        if wording not in self._warned:
            self._warned.add(wording)
            self._say(message, Fmi2Status.warning)

    def _say(self, message: str, status: Fmi2Status) -> None:
        # The host takes the message as a printf format, encoded as UTF-8.
        self.log(message.replace("%", "%%").encode(errors="replace").decode(), status)

    def _read(self, references: list[int], failed: Any) -> list[Any]:
        try:
            key = tuple(references)
            reader = self._readers.get(key) or self._readers.setdefault(key, self._reader(references))
            return reader()
        except BaseException as error:
            self._fail(error)
            return [failed] * len(references)

    def _reader(self, references: list[int]) -> Callable[[], list[Any]]:
        entries = [self._layout.entries[reference] for reference in references]
        read = Attributes(self._component, [entry.path for entry in entries]).read
        if all(entry.role in ("parameter", "input", "slope") for entry in entries) or any(
            entry.role == "slope" for entry in entries
        ):
            return lambda: [self._read_one(entry.role, entry.path) for entry in entries]

        def read_current() -> list[Any]:
            if not self._current:
                self._refresh()
            return read()

        return read_current

    def _read_one(self, role: str, path: str) -> Any:
        if role == "slope":
            return self._component._slopes[path]
        if role not in ("parameter", "input") and not self._current:
            self._refresh()
        return getattr(*locate(self._component, path))

    def get_real(self, vrs: list[int]) -> list[float]:
        values = self._read(vrs, math.nan)
        if not self._failed:
            try:
                return list(map(float, values))
            except (TypeError, ValueError) as error:
                self._fail(ComponentError(f"an output is not a number: {error}"))
        return [math.nan] * len(vrs)

    def get_integer(self, vrs: list[int]) -> list[int]:
        try:
            return list(map(int, self._read(vrs, 0)))
        except (TypeError, ValueError, OverflowError) as error:
            self._fail(ComponentError(f"an output is not a whole number: {error}"))
            return [0] * len(vrs)

    def get_boolean(self, vrs: list[int]) -> list[bool]:
        return list(map(bool, self._read(vrs, False)))

    def get_string(self, vrs: list[int]) -> list[str]:
        return list(map(str, self._read(vrs, "")))

    def set_real(self, vrs: list[int], values: list[Any]) -> None:
        try:
            key = tuple(vrs)
            (self._writers.get(key) or self._writers.setdefault(key, self._writer(vrs)))(values)
            self._current = False
        except BaseException as error:
            self._fail(error)

    set_integer = set_boolean = set_string = set_real

    def _writer(self, references: list[int]) -> Callable[[list[Any]], None]:
        entries = [self._layout.entries[reference] for reference in references]
        slopes = self._component._slopes
        if all(entry.role in ("input", "slope") for entry in entries):
            places = [
                (None, e.path) if e.role == "slope" else locate(self._component, e.path) for e in entries
            ]

            def write_inputs(values: list[Any]) -> None:
                for (owner, name), value in zip(places, values):  # noqa: B905 (hot; the binary pairs them)
                    if owner is None:
                        slopes[name] = value
                    else:
                        setattr(owner, name, value)

            return write_inputs

        def write_any(values: list[Any]) -> None:
            for entry, value in zip(entries, values, strict=True):
                if entry.role == "slope":
                    slopes[entry.path] = value
                    continue
                if entry.role != "input":
                    if self._stepping or entry.role not in ("parameter", "state"):
                        raise ComponentError(f"{entry.name} cannot be set{' now' if self._stepping else ''}")
                    self._started = self._failed = False
                    if entry.role == "state":
                        self._start_values[entry.path] = value
                setattr(*locate(self._component, entry.path), value)

        return write_any

    def _get_fmu_state(self) -> Snapshot:
        if not self._current:
            self._refresh()
        return self._saver.copy(self._time, self._start_time, self._parameter_values)

    def _set_fmu_state(self, state: Snapshot | None) -> None:
        try:
            if state is None:
                raise ComponentError("the serialised state is damaged")
            if state.parameters != self._parameter_values or state.start_time != self._start_time:
                self._parameters.write(state.parameters)
                self._start_time, self._started = state.start_time, False
            if not self._started:
                self._start()
            self._saver.restore(state)
            self._time, self._failed, self._current = state.time, False, True
        except BaseException as error:
            self._fail(error)

    @staticmethod
    def _fmu_state_to_bytes(state: Snapshot) -> bytes:
        try:
            return state.to_bytes()
        except Exception:
            return b""

    @staticmethod
    def _fmu_state_from_bytes(state: bytes) -> Snapshot | None:
        try:
            return Snapshot.from_bytes(state)
        except Exception:
            return None


def _is_bounded(declaration: Any) -> bool:
    return declaration.minimum is not None or declaration.maximum is not None


def _limits(declaration: Any) -> tuple[float, float]:
    lowest, highest = declaration.minimum, declaration.maximum
    return -math.inf if lowest is None else lowest, math.inf if highest is None else highest
