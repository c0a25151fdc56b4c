"""Cosimmer holds an FMI 3 array as one variable an element. SSP wants it back in one piece."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from cosimmer.fmi.model import Model, Value, Variable
from cosimmer.system.wiring import Link, Wiring


class Whole(NamedTuple):
    """A scalar or an array, by its elements row by row."""

    name: str
    elements: Sequence[Variable]
    shape: tuple[int, ...] = ()

    @classmethod
    def single(cls, variable: Variable) -> "Whole":
        return cls(variable.name, [variable])


def wholes(model: Model) -> dict[str, Whole]:
    """What each of the model's variables is part of."""
    found = {name: Whole.single(variable) for name, variable in model.variables.items()}
    arrays: dict[str, list[Variable]] = defaultdict(list)
    for variable in model.variables.values():
        if variable.element is not None:
            arrays[variable.name.rpartition("[")[0]].append(variable)
    for name, elements in arrays.items():
        shape = tuple(map(int, elements[-1].name[len(name) + 1 : -1].split(",")))
        found |= dict.fromkeys((element.name for element in elements), Whole(name, elements, shape))
    return found


def distinct(parts: Iterable[Whole]) -> list[Whole]:
    return list({whole.name: whole for whole in parts}.values())


def whole_values(values: Mapping[str, Value], parts: Mapping[str, Whole]) -> list[tuple[Whole, list[Value]]]:
    """Elements that are not given keep their start values."""
    found = []
    for whole in distinct(parts[name] for name in values):
        filled = [values.get(element.name, element.start) for element in whole.elements]
        found.append((whole, [value for value in filled if value is not None]))
        if None in filled:
            found[-1:] = [
                (Whole.single(one), [values[one.name]]) for one in whole.elements if one.name in values
            ]
    return found


def whole_links(
    wiring: Wiring, parts: Mapping[str, Mapping[str, Whole]], renamed: Collection[str]
) -> list[tuple[Link, Whole, Whole]]:
    """One link with its source and target for two arrays joined alike throughout; else one an element.

    The names and scales of `renamed` components hold for single elements only.
    """
    groups: dict[object, list[Link]] = defaultdict(list)

    def ends(link: Link) -> tuple[Whole, ...]:
        return tuple(parts[pin.component][pin.variable.name] for pin in (link.source, link.target))

    for link in wiring.links:
        source, target = ends(link)
        names = link.source.component, source.name, link.target.component, target.name
        groups[names, link.factor, link.offset, link.delayed].append(link)
    found = []
    for links in groups.values():
        source, target = ends(first := links[0])
        if (
            source.shape == target.shape
            and len(links) == len(target.elements)
            and all(link.source.variable.element == link.target.variable.element for link in links)
            and first.source.component not in renamed
            and first.target.component not in renamed
        ):
            found.append((first, source, target))
        else:
            found += [
                (one, Whole.single(one.source.variable), Whole.single(one.target.variable)) for one in links
            ]
    return found
