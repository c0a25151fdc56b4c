"""What an optimisation is after: an objective, and limits on other figures."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cosimmer.errors import InputError
from cosimmer.studies.subject import Subject
from cosimmer.system.units import magnitude

_CONSTRAINT = re.compile(r"\s*([^<>=≤≥]+?)\s*(<=|>=|≤|≥|<|>)\s*([^<>=]+?)\s*")
Figures = Mapping[str, float]


@dataclass(frozen=True)
class Limit:
    figure: str
    is_upper: bool
    value: float

    def __str__(self) -> str:
        return f"{self.figure} {'<=' if self.is_upper else '>='} {self.value:.10g}"

    def excess(self, figures: Figures) -> float:
        """Above 0 where the limit is broken."""
        difference = figures[self.figure] - self.value
        return difference if self.is_upper else -difference


@dataclass(frozen=True)
class Goal:
    figure: str
    sign: int
    """1 to minimise, -1 to maximise."""
    limits: tuple[Limit, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([self.figure, *(limit.figure for limit in self.limits)]))

    def can_judge(self, figures: Figures) -> bool:
        return all(math.isfinite(figures.get(name, math.nan)) for name in self.names)

    def cost(self, figures: Figures) -> float:
        return self.sign * figures[self.figure]

    def rank(self, figures: Figures) -> tuple[float, float]:
        """Lower is better: first how far the limits are broken, then the cost."""
        if not self.can_judge(figures):
            return math.inf, math.inf
        broken = sum(max(0.0, limit.excess(figures)) / (abs(limit.value) or 1.0) for limit in self.limits)
        return broken, self.cost(figures)


def read_goal(
    subject: Subject, minimize: str | None, maximize: str | None, constraints: Sequence[str]
) -> Goal:
    figure = minimize or maximize
    if not figure or (minimize and maximize):
        raise InputError("Give either --minimize FIGURE or --maximize FIGURE.")
    faults = subject.unknown_figures([figure], "minimize" if minimize else "maximize")
    limits = []
    for text in constraints:
        if not (match := _CONSTRAINT.fullmatch(text)):
            faults.append(f"constraint '{text}': write FIGURE<=VALUE or FIGURE>=VALUE, in quotes in a shell.")
        elif unknown := subject.unknown_figures([match[1]], f"constraint '{text}'"):
            faults += unknown
        else:
            try:
                value = magnitude(match[3], subject.figures[match[1]].unit)
                if not math.isfinite(value):
                    raise ValueError("the limit must be finite.")
                limits.append(Limit(match[1], match[2][0] in "<≤", value))
            except ValueError as error:
                faults.append(f"constraint '{text}': {error}")
    if faults:
        raise InputError(*faults)
    return Goal(figure, 1 if minimize else -1, tuple(dict.fromkeys(limits)))
