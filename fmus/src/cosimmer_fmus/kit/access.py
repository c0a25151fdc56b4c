"""Functions written out for one list of a component's variables, as `dataclasses` writes `__init__`.

A loop over names with getattr takes longer than most components' physics. The text holds nothing
but the attribute names that the component's class declares.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from cosimmer_fmus.kit.component import Component
from cosimmer_fmus.kit.layout import Entry, layout_of


def _with_slots(component: type[Component]) -> type[Component]:
    """Python reads a slot several times faster than an attribute that hides a declaration of its name."""
    layout = layout_of(component)
    names = {entry.path.partition(".")[0] for entry in layout.entries} | {*layout.arrays, "_slopes"}
    return type(
        component.__name__, (component,), {"__slots__": sorted(names), "__module__": component.__module__}
    )


with_slots: Callable[[type], type[Component]] = cache(_with_slots)


def reader(
    component: Component, entries: Sequence[Entry], convert: type | None = None
) -> Callable[[], list[Any]]:
    values = [f"convert({_place(entry)})" if convert else _place(entry) for entry in entries]
    return _function(component, "", [f"return [{', '.join(values)}]"], convert=convert)


def writer(component: Component, entries: Sequence[Entry]) -> Callable[[Sequence[Any]], None]:
    return _function(component, "values", [f"[{', '.join(map(_place, entries))}] = values"])


def stepper(
    component: Component, inputs: Sequence[Entry], within_bounds: Callable[[Entry, float], float]
) -> Callable[[float, float], None]:
    """Calls `step` with each input at its mean over the step, and leaves it at its value at the end."""
    before, after = [], []
    for index, entry in enumerate(inputs):
        place, last = _place(entry), f"last{index}"
        lowest, highest = entry.declaration.limits
        change = f" + slopes[{entry.path!r}] * duration" if entry.path in component._slopes else ""
        before += [
            f"first = {place}",
            f"{last} = first{change}",
            f"if not ({lowest} <= first <= {highest} and {lowest} <= {last} <= {highest}):",
            f"    first, {last} = bound(inputs[{index}], first), bound(inputs[{index}], {last})",
            f"{place} = 0.5 * (first + {last})",
        ]
        after.append(f"{place} = {last}")
    body = [*before, "component.step(time, duration)", *after]
    return _function(component, "time, duration", body, bound=within_bounds, inputs=inputs, inf=float("inf"))


def _place(entry: Entry) -> str:
    return f"slopes[{entry.path!r}]" if entry.role == "slope" else f"component.{entry.path}"


def _function(component: Component, arguments: str, body: list[str], **names: Any) -> Any:
    names |= {"component": component, "slopes": component._slopes}
    exec("\n    ".join([f"def function({arguments}):", *body]), names)
    return names.pop("function")
