"""One value for one variable: its type, unit and bounds."""

import math
from contextlib import suppress

from cosimmer.errors import nearest
from cosimmer.fmi.model import Value, Variable
from cosimmer.system.units import magnitude

_TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def typed(value: Value, variable: Variable) -> Value:
    """As the variable's type and in its unit. Raises ValueError with what is wrong."""
    if variable.kind in ("string", "binary"):
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if variable.choices and text not in variable.choices:
            raise ValueError(_not_a_choice(text, variable))
        return text
    if variable.kind == "boolean":
        if str(value).lower() not in _TRUTHS:
            raise ValueError("must be true or false.")
        return _TRUTHS[str(value).lower()]
    if variable.kind == "enumeration" and variable.choices:
        for name, number in variable.choices.items():
            if str(value) in (name, str(number), f"{number}.0"):
                return number
        raise ValueError(_not_a_choice(str(value), variable))
    if isinstance(value, bool):
        raise ValueError("must be a number.")
    if variable.kind == "real":
        return magnitude(value, variable.unit, relative=variable.relative)
    if not isinstance(value, float):
        with suppress(ValueError):
            return int(value)  # exact beyond 2**53
    number = magnitude(value, variable.unit)
    if not number.is_integer():
        raise ValueError("must be a whole number.")
    return int(number)


def check_bounds(value: Value, variable: Variable) -> None:
    if isinstance(value, str | bool):
        return
    low, high = variable.minimum, variable.maximum
    if variable.kind in ("integer", "enumeration"):
        least, most = _integer_range(variable.fmi_type)
        low, high = least if low is None else low, most if high is None else high
    unit = "" if variable.unit in ("", "1") else f" {variable.unit}"
    if math.isnan(value):
        raise ValueError("must be a number.")
    if low is not None and (value <= low if variable.minimum_excluded else value < low):
        raise ValueError(f"must be {'above' if variable.minimum_excluded else 'at least'} {low:.10g}{unit}.")
    if high is not None and (value >= high if variable.maximum_excluded else value > high):
        raise ValueError(f"must be {'below' if variable.maximum_excluded else 'at most'} {high:.10g}{unit}.")


def spelt(value: Value | None, unit: str = "") -> str:
    """A value as a message shows it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{value}"'
    return "" if value is None else f"{value:.10g}{'' if unit in ('', '1') else ' ' + unit}"


def _integer_range(fmi_type: str) -> tuple[int, int]:
    digits = "".join(filter(str.isdigit, fmi_type))
    bits = int(digits) if digits else 32
    return (0, 2**bits - 1) if fmi_type.startswith("UInt") else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def _not_a_choice(text: str, variable: Variable) -> str:
    return f"must be one of {', '.join(variable.choices)}.{nearest(text, variable.choices)}"
