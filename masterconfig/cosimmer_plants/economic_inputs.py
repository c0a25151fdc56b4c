"""What the plants allow in `[economics]`, told by each key's name."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

# These limits also catch a percentage that was given in place of a fraction.
_FRACTIONS = ("_rate", "_share", "_share_per_year", "_coverage")
_DIVISORS = ("lifetime_years", "_coverage", "_w_per_m2k", "_kelvin", "output_factor")
_HOURS_IN_A_LEAP_YEAR = 366 * 24


def checker(**words: Collection[str]) -> Callable[[Mapping[str, Any]], Iterator[str]]:
    """`words` are the texts that a key takes. A cost, `…_eur`, takes a number as well."""

    def faults(economics: Mapping[str, Any]) -> Iterator[str]:
        for key, value in economics.items():
            allowed = words.get(key, ())
            if value in allowed:
                continue
            quoted = [f'"{word}"' for word in allowed]
            if allowed and not key.endswith("_eur"):
                yield f"economics.{key} is {value!r} and must be {' or '.join(quoted)}."
            elif wanted := _wanted(key, value):
                yield f"economics.{key} is {value!r} and must be {' or '.join([wanted, *quoted])}."

    return faults


def _wanted(key: str, value: Any) -> str | None:
    try:
        number = float(value)
    except ValueError:
        return "a number"
    if key.endswith(_DIVISORS) and not number > 0:
        return "above 0"
    if key.endswith(_FRACTIONS) and not 0 <= number <= 1:
        return "a fraction from 0 to 1"
    if key == "hours_per_year" and not 0 <= number <= _HOURS_IN_A_LEAP_YEAR:
        return f"from 0 to {_HOURS_IN_A_LEAP_YEAR}"
    return None if 0 <= number < math.inf else "a finite number, at least 0"
