"""Speed and memory, as ratios measured in one run. A module per subject defines `rows()`, yielding `Row`s."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    measure: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f"≥ {self.at_least:g}"
        return "" if self.at_most is None else f"≤ {self.at_most:g}"

    @property
    def met(self) -> bool | None:
        if not self.target:
            return None
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )
