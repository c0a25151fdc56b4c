"""Drives a component as a Python object, for tests of its physics alone."""


def started(kind, values=None, **parameters):
    """`values` are for dotted names, such as `inlet.T`."""
    component = kind(**parameters, **(values or {}))
    component.start(0.0)
    component.update(0.0)
    return component


def advance(component, duration, steps=1):
    for index in range(steps):
        component.step(index * duration / steps, duration / steps)
        component.update((index + 1) * duration / steps)
    return component
