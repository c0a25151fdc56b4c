"""What the units that call an FMU's library share: statuses, values, saved states and closing."""

import ctypes
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from ctypes import byref, c_char_p, c_size_t, c_uint32, c_void_p
from pathlib import Path
from typing import Any, ClassVar

from cosimmer.errors import InputError
from cosimmer.fmi import messages
from cosimmer.fmi.fmu_model import FmuModel
from cosimmer.fmi.library import load_library
from cosimmer.fmi.model import Value, Variable
from cosimmer.fmi.unit import STATE_SLOTS, Discarded, Level, Log, Unit, UnitError

OK, WARNING, DISCARD, ERROR, FATAL, PENDING = range(6)
_STATUSES = {DISCARD: "discard", ERROR: "error", FATAL: "fatal", PENDING: "pending"}
_TROUBLE = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")
_MENTIONED_TYPES = {"r": "Real", "i": "Integer", "b": "Boolean", "s": "String"}
Signatures = Mapping[str, tuple[Any, ...]]


def state_signatures(word: str) -> Signatures:
    return {
        **{f"{verb}{word}": (c_void_p,) for verb in ("Get", "Set", "Free")},
        f"Serialized{word}Size": (c_void_p, c_void_p),
        f"Serialize{word}": (c_void_p, c_void_p, c_size_t),
    }


def check_range(variable: Variable, value: int, c_type: Any) -> int:
    """ctypes would wrap a number that does not fit."""
    if c_type(value).value != value:
        raise UnitError(
            f"{variable.name} cannot take {value}, which is outside the range of {variable.fmi_type}"
        )
    return value


class BinaryUnit(Unit):
    model: FmuModel
    _SIGNATURES: ClassVar[Signatures]
    """Each function's arguments after the instance."""
    _TYPES: ClassVar[Mapping[str, tuple[str, Any]]]
    """By FMI type: the name in its Get and Set functions, and its C type."""
    _STATE: ClassVar[str] = "FMUstate"
    _DESERIALIZE: ClassVar[str] = "DeSerializeFMUstate"
    _TERMINATE: ClassVar[str] = "Terminate"
    _FREE: ClassVar[str] = "FreeInstance"

    def __init__(self, name: str, model: FmuModel, log: Log) -> None:
        super().__init__(name, model, log)
        self._library, self._folder = load_library(model)
        self._instance: int | None = None
        self._instance_name = name.encode(errors="replace")
        self._token = 0
        self._states = (c_void_p * STATE_SLOTS)()
        self._running = False
        self._failure = OK

    @abstractmethod
    def _instantiate(self) -> int | None: ...

    @abstractmethod
    def _enter_initialization(self, start: float, stop: float, tolerance: float | None) -> None: ...

    def end_initialization(self) -> None:
        self._call("ExitInitializationMode")
        self._running = True

    def begin(self, start: float, stop: float, tolerance: float | None, values: Mapping[str, Value]) -> None:
        self._token = messages.listen(self._instance_name, self._relay)
        self._create_instance()
        self._ask_for_messages()
        given = [self.model.variables[name] for name in values]
        # Inputs may only be set once initialisation has begun, and guesses only before.
        early = [variable for variable in given if variable.causality != "input"]
        inputs = [variable for variable in given if variable.causality == "input"]
        self._write_start_values(early, [values[variable.name] for variable in early])
        self._enter_initialization(start, stop, tolerance)
        self.set(inputs, [values[variable.name] for variable in inputs])

    def _create_instance(self) -> None:
        self._instance = self._instantiate()
        if not self._instance:
            cause = "it could not be instantiated"
            if "needsExecutionTool" in self.model.capabilities and not self.model.python_script:
                cause += f". It runs only where the tool that made it is installed ({self.model.tool})"
            raise UnitError(cause)

    def _relay(self, level: Level, message: str) -> None:
        """Before FMI 3, a message may name a variable by type and value reference, as #r12#; ## is #."""
        if self.model.generation < 3 and not self.model.python_script:
            message = re.sub(r"##|#([ribs])([0-9]{1,10})#", self._mentioned, message)
        self.log(level, message)

    def _mentioned(self, mention: re.Match[str]) -> str:
        if mention[0] == "##":
            return "#"
        type_name, reference = _MENTIONED_TYPES[mention[1]], int(mention[2])
        variables = self.model.variables.values()
        return next(
            (
                v.name
                for v in variables
                if v.reference == reference and self._TYPES[v.fmi_type][0] == type_name
            ),
            mention[0],
        )

    def _write_start_values(self, variables: Sequence[Variable], values: Sequence[Value]) -> None:
        self._write(variables, values)

    def _ask_for_messages(self) -> None:
        """Some FMUs report no error unless logging is on, and all of it on would trace every call."""
        wanted = [name.encode() for name in _TROUBLE if name in self.model.log_categories]
        if not wanted or self.model.python_script or not self._function("SetDebugLogging"):
            return
        status = self._status("SetDebugLogging", True, len(wanted), (c_char_p * len(wanted))(*wanted))
        if status == FATAL:
            raise self._failed(status, "SetDebugLogging")
        if status == ERROR:  # that instance may not go on, but a new one runs without the messages
            self._status(self._FREE)
            self._create_instance()

    def _entry_point(self, name: str, arguments: Sequence[Any]) -> Any:
        function = self._library.function(name, arguments, c_void_p)
        if function is None:
            raise InputError(
                f"{self.model.path}: its library lacks {self._full_name(name)}, so it is not the FMI "
                f"{self.model.fmi_version} {self.model.interface} FMU that it claims to be. Export it again."
            )
        return function

    def _resources(self) -> Path:
        return self._folder / "resources"

    def _function(self, name: str) -> Any:
        return self._library.function(name, (c_void_p, *self._SIGNATURES[name]))

    def _full_name(self, call: str) -> str:
        return f"fmi{self.model.generation if self.model.generation > 1 else ''}{call}"

    def _status(self, call: str, *arguments: Any) -> int:
        if self._failure == FATAL or self._library.corrupted or not self._instance:
            raise UnitError("it cannot be used after a fatal error or once it is closed")
        function = self._function(call)
        if function is None:
            raise UnitError(f"its library lacks {self._full_name(call)}")
        return function(self._instance, *arguments)

    def _call(self, call: str, *arguments: Any) -> None:
        if (status := self._status(call, *arguments)) not in (OK, WARNING):
            raise self._failed(status, call)

    def _failed(self, status: int, call: str) -> UnitError:
        cause = f"{self._full_name(call)} returned the status {_STATUSES.get(status, status)}"
        if status == DISCARD:
            return Discarded(cause)
        self._failure = max(self._failure, FATAL if status == FATAL else ERROR)
        # pythonfmu calls any exception fatal, though it harms that instance alone.
        if status == FATAL and not self.model.python_script:
            self._library.corrupted = True
        return UnitError(cause)

    def set(self, variables: Sequence[Variable], values: Sequence[Value]) -> None:
        self._write(variables, values)

    def get(self, variables: Sequence[Variable]) -> list[Value]:
        return self._read(variables)

    def _by_type(self, variables: Sequence[Variable]) -> dict[tuple[str, Any], list[int]]:
        positions: dict[tuple[str, Any], list[int]] = {}
        for position, variable in enumerate(variables):
            positions.setdefault(self._TYPES[variable.fmi_type], []).append(position)
        return positions

    def _write(self, variables: Sequence[Variable], values: Sequence[Value]) -> None:
        for (type_name, c_type), positions in self._by_type(variables).items():
            raw = [self._to_c(variables[position], values[position], c_type) for position in positions]
            references = references_of([variables[position] for position in positions])
            self._call(f"Set{type_name}", references, len(raw), (c_type * len(raw))(*raw))

    def _read(self, variables: Sequence[Variable]) -> list[Value]:
        values: list[Any] = [None] * len(variables)
        for (type_name, c_type), positions in self._by_type(variables).items():
            raw = (c_type * len(positions))()
            self._call(f"Get{type_name}", references_of([variables[p] for p in positions]), len(raw), raw)
            for position, value in zip(positions, raw, strict=True):
                values[position] = self._from_c(variables[position], value)
        return values

    def _to_c(self, variable: Variable, value: Any, c_type: Any) -> Any:
        if variable.kind == "real":
            return float(value)
        if variable.kind == "boolean":
            return bool(value)
        if variable.kind == "string":
            return str(value).encode(errors="surrogateescape")
        try:
            return check_range(variable, value if isinstance(value, int) else round(value), c_type)
        except (ValueError, OverflowError):
            raise UnitError(f"{variable.name} is a whole number and cannot take {value}") from None

    def _from_c(self, variable: Variable, value: Any) -> Value:
        if variable.kind == "boolean":
            return bool(value)
        return messages.decode(value) if variable.kind == "string" else value

    def _slot(self, slot: int) -> Any:
        return byref(self._states, slot * ctypes.sizeof(c_void_p))

    def _require_states(self) -> None:
        if not self.model.can_roll_back:
            raise UnitError("it cannot save or restore its state")

    def _free_state(self, slot: int) -> None:
        if self._states[slot]:
            self._call(f"Free{self._STATE}", self._slot(slot))
            self._states[slot] = None  # not every FMU does

    def save(self, slot: int) -> None:
        self._require_states()
        if self.model.python_script:  # it would leak the state that it overwrites
            self._free_state(slot)
        self._call(f"Get{self._STATE}", self._slot(slot))

    def restore(self, slot: int) -> None:
        self._require_states()
        if not self._states[slot]:
            raise UnitError("it has no saved state to go back to")
        self._call(f"Set{self._STATE}", self._states[slot])

    def serialize(self) -> bytes:
        if not self.model.can_serialize:
            return super().serialize()
        state, size = c_void_p(), c_size_t()
        self._call(f"Get{self._STATE}", byref(state))
        self._call(f"Serialized{self._STATE}Size", state, byref(size))
        buffer = ctypes.create_string_buffer(size.value)
        self._call(f"Serialize{self._STATE}", state, buffer, size)
        self._call(f"Free{self._STATE}", byref(state))
        return buffer.raw

    def deserialize(self, state: bytes) -> None:
        if not self.model.can_serialize:
            return super().deserialize(state)
        handle = c_void_p()
        self._call(self._DESERIALIZE, state, len(state), byref(handle))
        self._call(f"Set{self._STATE}", handle)
        self._call(f"Free{self._STATE}", byref(handle))
        return None

    def close(self) -> None:
        with suppress(UnitError):
            for slot in range(STATE_SLOTS):
                self._free_state(slot)
        with suppress(UnitError):
            if self._running and self._failure == OK:
                self._call(self._TERMINATE)
        with suppress(UnitError):
            self._status(self._FREE)
        self._instance = None
        messages.stop_listening(self._instance_name, self._token)


def references_of(variables: Sequence[Variable]) -> Any:
    return (c_uint32 * len(variables))(*[variable.reference for variable in variables])
