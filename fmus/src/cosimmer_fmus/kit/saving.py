"""A component's complete state, derived from its declarations: copied, restored and serialised."""

import json
from typing import Any, NamedTuple

import numpy as np

from cosimmer_fmus.kit.access import reader, writer
from cosimmer_fmus.kit.component import Component, locate
from cosimmer_fmus.kit.layout import Layout, Role, layout_of

_CHANGING: tuple[Role, ...] = ("input", "output", "state", "book", "event", "slope")


class Snapshot(NamedTuple):
    time: float
    start_time: float
    parameters: list[Any]
    scalars: list[Any]
    arrays: list[Any]

    def to_bytes(self, layout: Layout) -> bytes:
        """JSON by variable name, so that it outlives a change in the order of declarations."""
        named = {
            "time": self.time,
            "start_time": self.start_time,
            "parameters": dict(zip(_names(layout, "parameter"), self.parameters, strict=True)),
            "scalars": dict(zip(_names(layout, *_CHANGING), self.scalars, strict=True)),
            "arrays": {
                name: (array.dtype.str, array.shape, array.ravel().tolist())
                for name, array in zip(layout.arrays, self.arrays, strict=True)
            },
        }
        return json.dumps(named, default=lambda number: number.item()).encode()

    @staticmethod
    def from_bytes(data: bytes, layout: Layout) -> "Snapshot":
        named = json.loads(data)
        arrays = [named["arrays"][name] for name in layout.arrays]
        return Snapshot(
            named["time"],
            named["start_time"],
            [named["parameters"].get(e.name, e.declaration.default) for e in layout.having("parameter")],
            [named["scalars"][name] for name in _names(layout, *_CHANGING)],
            [np.array(flat, kind).reshape(shape) for kind, shape, flat in arrays],
        )


def _names(layout: Layout, *roles: Role) -> list[str]:
    return [entry.name for entry in layout.having(*roles)]


class Saver:
    def __init__(self, component: Component) -> None:
        layout = layout_of(type(component))
        changing = layout.having(*_CHANGING)
        self._component = component
        self._read, self._write = reader(component, changing), writer(component, changing)
        self._arrays = layout.arrays

    def copy(self, time: float, start_time: float, parameters: list[Any]) -> Snapshot:
        arrays = [np.array(getattr(self._component, name)) for name in self._arrays] if self._arrays else []
        return Snapshot(time, start_time, parameters, self._read(), arrays)

    def restore(self, snapshot: Snapshot) -> None:
        self._write(snapshot.scalars)
        for name, array in zip(self._arrays, snapshot.arrays, strict=True):
            setattr(self._component, name, array.copy())


def undeclared_values(component: Component) -> dict[str, str]:
    """A fingerprint of each public attribute that no snapshot holds. Those that one does are slots."""
    layout = layout_of(type(component))
    parameters = {entry.name: getattr(*locate(component, entry.path)) for entry in layout.having("parameter")}
    return {
        name: str(hash(value.tobytes())) if isinstance(value, np.ndarray) else repr(value)
        for name, value in (vars(component) | parameters).items()
        if isinstance(value, int | float | str | np.ndarray | list | np.generic)
        and not name.startswith("_")
        and not (isinstance(value, list) and len(value) > 1000)
    }
