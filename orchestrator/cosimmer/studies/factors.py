"""How one thing is varied: over levels, a range or a distribution."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cosimmer.errors import nearest
from cosimmer.fmi.model import Value
from cosimmer.studies.subject import Target
from cosimmer.system.units import split_quantity
from cosimmer.system.values import spelt, typed

_ARGUMENTS = {
    "uniform": "LOW, HIGH",
    "loguniform": "LOW, HIGH",
    "triangular": "LOW, MODE, HIGH",
    "normal": "MEAN, SD",
    "lognormal": "MEAN, SD",
}
_CALL = re.compile(r"([A-Za-z_-]+)\s*\((.*)\)", re.DOTALL)
_RANGE = re.compile(r"([^,]+?)\s*\.\.\s*([^,:]+?)(?:\s*:\s*([^,]*))?")
_CHANGE = re.compile(r"([+-]\s*[\d.]+)\s*%")
_EITHER_WAY = re.compile(r"(?:±|\+/?-)\s*([\d.]+)\s*%")
_SHARE = re.compile(r"([\d.]+)\s*%")


@dataclass(frozen=True)
class Factor:
    """Either `levels`, or a `distribution` with its `numbers`. A plain range is a uniform distribution."""

    target: Target
    levels: tuple[Value, ...] = ()
    distribution: str = ""
    numbers: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        return self.target.name

    @property
    def unit(self) -> str:
        return "" if self.target.variable.unit == "1" else self.target.variable.unit

    @property
    def is_whole(self) -> bool:
        return self.target.variable.kind != "real"

    @property
    def is_bounded(self) -> bool:
        return self.distribution not in ("normal", "lognormal")

    def describe(self) -> str:
        if self.levels:
            return ", ".join(spelt(level).strip('"') for level in self.levels)
        shown = [spelt(number) for number in self.numbers]
        return (
            " to ".join(shown)
            if self.distribution == "uniform"
            else f"{self.distribution}({', '.join(shown)})"
        )

    def quantiles(self, shares: Any) -> list[Value]:
        """The values below which these shares of the distribution lie; levels are equally likely."""
        import numpy as np
        from scipy import stats

        shares = np.asarray(shares, float)
        if self.levels:
            count = len(self.levels)
            return [self.levels[index] for index in np.minimum((shares * count).astype(int), count - 1)]
        first, last = self.numbers[0], self.numbers[-1]
        if self.distribution == "uniform":
            margin = 0.5 if self.is_whole else 0.0  # so that the ends are as likely as the rest
            values = stats.uniform(first - margin, last - first + 2 * margin).ppf(shares)
        elif self.distribution == "loguniform":
            values = stats.loguniform(first, last).ppf(shares)
        elif self.distribution == "triangular":
            values = stats.triang((self.numbers[1] - first) / (last - first), first, last - first).ppf(shares)
        elif self.distribution == "normal":
            values = stats.norm(first, last).ppf(shares)
        else:
            spread = 1 + (last / first) ** 2
            values = stats.lognorm(math.sqrt(math.log(spread)), scale=first / math.sqrt(spread)).ppf(shares)
        if self.is_bounded:
            values = np.clip(values, first, last)
        return [round(value) if self.is_whole else _tidy(value) for value in values.tolist()]


def listed(given: Any) -> list[Value]:
    """A list, or a text with commas, as its items."""
    if isinstance(given, str):
        items: Sequence[Any] = [item.strip() for item in given.split(",")]
        if not all(items):
            raise ValueError("a value is empty. Write A,B,C.")
    elif hasattr(given, "tolist"):
        return listed(given.tolist())
    elif isinstance(given, list | tuple | range):
        items = given
    else:
        items = [given]
    items = [item.item() if hasattr(item, "item") else item for item in items]
    items = [os.fspath(item) if isinstance(item, os.PathLike) else item for item in items]
    if not items or not all(isinstance(item, str | int | float) for item in items):
        raise ValueError('give a list of numbers or texts, or a text such as "1..2:5".')
    return list(items)


def level_count(given: Any) -> int:
    """Without making the levels, which may be far too many. 1 for a distribution or anything faulty."""
    if not isinstance(given, str):
        return len(given) if hasattr(given, "__len__") and getattr(given, "ndim", None) != 0 else 1
    span = _RANGE.fullmatch(given.strip())
    if span and re.fullmatch(r"[\d_]{1,100}", span[3] or ""):
        return int(span[3].replace("_", "") or 1)
    return 1 if _CALL.fullmatch(given.strip()) else given.count(",") + 1


def read_factor(target: Target, given: Any) -> Factor:
    """Raises ValueError with what is wrong."""
    if isinstance(given, str) and target.variable.kind in ("real", "integer"):
        text = given.strip().replace("−", "-")
        if either := _EITHER_WAY.fullmatch(text):
            text = f"-{either[1]}%..+{either[1]}%"
        if call := _CALL.fullmatch(text):
            return _distribution(target, call[1].lower(), [part.strip() for part in call[2].split(",")])
        if span := _RANGE.fullmatch(text):
            ends = [span[1], span[2]]
            return (
                _distribution(target, "uniform", ends) if span[3] is None else _steps(target, ends, span[3])
            )
        given = text
    items = listed(given)
    levels = [read_value(target, item) for item in items]
    _check_units(items, levels)
    return Factor(target, tuple(dict.fromkeys(levels)))


def read_value(target: Target, given: Value) -> Value:
    """A signed percentage is a change to the system's own value."""
    variable = target.variable
    if isinstance(given, str) and variable.kind in ("real", "integer"):
        if change := _CHANGE.fullmatch(given.strip()):
            changed = _own_number(target) * (1 + float(change[1].replace(" ", "")) / 100)
            return _tidy(changed) if variable.kind == "real" else round(changed)
        if re.fullmatch(r"[-+\d.e]+(:[-+\d.e]+)+", given):
            raise ValueError(f"'{given}' is not a number. A range is LOW..HIGH, or LOW..HIGH:COUNT.")
    try:
        value = typed(given, variable)
    except ValueError as error:
        raise ValueError(f"{spelt(given)} {error}" if str(error).startswith("must") else str(error)) from None
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("a value is NaN.")
    return value


def _own_number(target: Target) -> float:
    value = target.own_value
    if not isinstance(value, int | float) or not value or not math.isfinite(value):
        has = "no single value" if value is None else spelt(value)
        raise ValueError(f"a percentage counts from the system's own value, but it has {has}. Give numbers.")
    return float(value)


def _numbers(target: Target, texts: Sequence[str]) -> list[float]:
    numbers = [float(read_value(target, text)) for text in texts]
    _check_units(texts, numbers)
    if not all(map(math.isfinite, numbers)):
        raise ValueError("its numbers must be finite.")
    # Less 10 % of a negative value is the higher end.
    return sorted(numbers) if all(_CHANGE.fullmatch(text) for text in texts) else numbers


def _steps(target: Target, ends: Sequence[str], count_text: str) -> Factor:
    if not re.fullmatch(r"\d[\d_]*", count_text) or (count := int(count_text.replace("_", ""))) < 2:
        raise ValueError("in LOW..HIGH:COUNT, the count of values must be a whole number, at least 2.")
    low, high = _numbers(target, ends)
    values = [low + (high - low) * index / (count - 1) for index in range(count)]
    scale = 10 ** (13 - math.floor(math.log10(max(abs(low), abs(high), 1e-290))))
    levels = (_tidy(round(value * scale) / scale) for value in values)  # so that 0 comes out as 0
    return Factor(
        target, tuple(dict.fromkeys(map(round, levels) if target.variable.kind != "real" else levels))
    )


def _distribution(target: Target, name: str, texts: list[str]) -> Factor:
    if name not in _ARGUMENTS:
        hint = nearest(name, _ARGUMENTS) or f" There are {', '.join(_ARGUMENTS)}."
        raise ValueError(f"there is no distribution '{name}'.{hint}")
    has_deviation = name in ("normal", "lognormal")
    if has_deviation and len(texts) == 1:
        texts = ["+0%", *texts]
    if len(texts) != _ARGUMENTS[name].count(",") + 1:
        raise ValueError(f"write {name}({_ARGUMENTS[name]}).")
    if has_deviation:
        (mean,) = _numbers(target, texts[:1])
        numbers = [mean, _deviation(target, texts, mean)]
        if not 0 < numbers[1] < math.inf:
            raise ValueError("the standard deviation must be above 0.")
    else:
        numbers = _numbers(target, texts)
        if numbers != sorted(numbers) or numbers[0] == numbers[-1]:
            raise ValueError(f"its numbers must rise, as in {_ARGUMENTS[name]}.")
    if name.startswith("log") and numbers[0] <= 0:
        raise ValueError(f"{name} needs values above 0.")
    return Factor(target, distribution=name, numbers=tuple(numbers))


def _deviation(target: Target, texts: Sequence[str], mean: float) -> float:
    from cosimmer.system.units import magnitude

    if (share := _SHARE.fullmatch(texts[1])) and not _SHARE.fullmatch(texts[0]):
        return _tidy(abs(mean) * float(share[1]) / 100)
    deviation = magnitude(texts[1], target.variable.unit, relative=True)
    _check_units(texts, [mean, deviation])
    return deviation


def _check_units(items: Sequence[Value], values: Sequence[Value]) -> None:
    """In `50,60,70 MJ/K` the first two are in the variable's own unit, which is hardly what was meant."""
    written = [
        (item, *split_quantity(item), value) if isinstance(item, str) else (item, item, "", value)
        for item, value in zip(items, values, strict=True)
        if isinstance(value, float) and not _CHANGE.fullmatch(str(item))
    ]
    bare = [number for _, number, unit, _ in written if not unit and number]
    for item, number, unit, value in written:
        for other in bare if unit and number and value and number != value else ():
            if abs(math.log(abs(other / number))) < abs(math.log(abs(other / value))):
                raise ValueError(f"'{item}' has a unit, but {other:g} has none. Give each value its unit.")


def _tidy(number: float) -> float:
    return float(f"{number:.14g}")
