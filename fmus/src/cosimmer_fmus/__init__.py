"""The component kit, and a library of thermal-storage components written with it."""

from cosimmer_fmus.kit.books import Books
from cosimmer_fmus.kit.compiling import compiled
from cosimmer_fmus.kit.component import Component, ComponentError
from cosimmer_fmus.kit.declarations import ArrayState, Derived, Input, Output, Parameter, Port, State

__all__ = [
    "ArrayState",
    "Books",
    "Component",
    "ComponentError",
    "Derived",
    "Input",
    "Output",
    "Parameter",
    "Port",
    "State",
    "compiled",
]
