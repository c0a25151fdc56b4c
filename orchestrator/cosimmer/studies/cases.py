"""What passes between a study and its workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from cosimmer.fmi.model import Value

if TYPE_CHECKING:
    from cosimmer.system.model import System

Case = Mapping[str, Value]
"""A value for each varied name; numbers are in the variable's own unit."""


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Literal["ok", "failed"]
    figures: Mapping[str, float] = field(default_factory=dict)
    cause: str = ""
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Job:
    """One simulation, and the cases that it serves."""

    number: int
    system: "System"
    economics: Sequence[Case]
    """What each case changes in `[economics]`."""
    timeout: float | None = None
    """Wall-clock seconds for the simulation."""


class Answer(NamedTuple):
    job: int
    position: int
    """Of the case among its job's."""
    outcome: Outcome
    simulated: bool
    """False where it shares the simulation of an earlier case."""


class Workers(Protocol):
    """Every case of a submitted job gets exactly one answer."""

    def submit(self, job: Job) -> None: ...

    def collect(self, seconds: float) -> Answer | None:
        """The next answer, if one comes in time."""

    def remark(self) -> str:
        """What to tell a user who has waited a while, if anything."""

    def close(self) -> None: ...
