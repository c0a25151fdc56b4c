"""Checks against the plants' papers. A module per plant defines `targets()`, which yields `Target`s."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Target:
    case: str
    """Where the value stands, such as `Table 6.6, doors`."""
    quantity: str
    published: float
    ours: float
    tolerance: float | None
    """Absolute, about `published`. None shows a value that rests on unpublished data; `note` says which."""
    basis: Literal["published", "independent", "exact", "calibrated"] = "published"
    """`independent` is a separate calculation; `calibrated` checks arithmetic only."""
    note: str = ""

    @property
    def met(self) -> bool | None:
        return None if self.tolerance is None else abs(self.ours - self.published) <= self.tolerance
