"""Small FMUs with units, and the files that join them."""

import shutil
from pathlib import Path

import pytest

from cosimmer import InputError, load
from cosimmer.system.binding import bind
from tests.support.c_fmus import CModel


def units(**by_name):
    return {name: {"unit": unit} for name, unit in by_name.items()}


HEATER = CModel(
    "Heater",
    parameters={"power": 1000.0, "stages": 1, "enabled": True},
    outputs={"Q": "enabled * stages * power", "running": ("enabled", bool)},
    attributes=units(Q="W") | {"power": {"unit": "W", "min": 0}},
)
STORE = CModel(
    "Store",
    parameters={"capacity": 1000.0, "price": 5.0},
    inputs={"heat_in": 0.0},
    states={"T": (300.0, "heat_in / capacity")},
    attributes=units(heat_in="W", T="K") | {"capacity": {"unit": "J/K", "min": 1}},
    substep=1.0,
)
# The same store with other names, units and sign.
VENDOR = CModel(
    "Vendor",
    parameters={"C": 99.0, "leak": 0.0},
    inputs={"Q_out": 0.0},
    states={"theta": (0.0, "(-Q_out - leak) / C")},
    attributes=units(C="kJ/K", Q_out="kW", theta="degC", leak="kW"),
    substep=1.0,
)
SENSOR = CModel(
    "Sensor",
    parameters={"limit": 20.0},
    inputs={"u": 7.0, "armed": False},
    outputs={"y": "u", "alarm": ("armed", bool)},
    attributes=units(u="degC", y="degC", limit="degC"),
)

SYSTEM = """
[run]
stop = 10
output_interval = 5

[components]
heater = { fmu = "Heater.fmu" }
store = { fmu = "Store.fmu", parameters = { capacity = "2 kJ/K" } }
sensor = { fmu = "Sensor.fmu", parameters = { armed = true } }

[connections]
"store.heat_in" = "heater.Q"
"sensor.u" = "store.T"

[figures]
end = { final = "store.T" }
heat = { integral = "store.heat_in", unit = "kJ" }
"""
SWAP = """
extends = "base.toml"
[components.store]
fmu = "Vendor.fmu"
mapping = { capacity = "C", T = "theta", heat_in = { name = "Q_out", factor = -1 } }
"""


def lay_out(folder):
    for model in HEATER, STORE, VENDOR, SENSOR:
        shutil.copy(model.build(), folder)
    (folder / "base.toml").write_text(SYSTEM)
    (folder / "swap.toml").write_text(SWAP)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def extended(text, base="base.toml"):
    return write("more.toml", f'extends = "{base}"\n{text}')


def wired(source, **options):
    return bind(load(source, **options))


def faults(source, **options):
    with pytest.raises(InputError) as caught:
        wired(source, **options)
    return str(caught.value)


def values(wiring, name):
    return next(instance.values for instance in wiring.instances if instance.name == name)


def links(wiring):
    return {str(link.target): (str(link.source), link.factor, link.offset) for link in wiring.links}
