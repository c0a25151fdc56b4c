"""Working files with a few random changes: each gives a wiring or an input error, never another error."""

import copy
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from cosimmer import InputError, load
from cosimmer.system.binding import Binding
from cosimmer.system.ssp.writing import write_ssp
from tests.system import test_ssp_reading as ssp
from tests.system.parts import SWAP, SYSTEM, wired, write
from tests.system.test_osp import end, osp

ODD = [
    "",
    " ",
    "0",
    "-1",
    "1e999",
    "nan",
    "1e300",
    "9" * 30,
    "1 2",
    "true",
    ".",
    "..",
    "#",
    "%00",
    "/",
    "a.b",
]
ODD += ["x[1]", "[", "degC", "é\n", "x" * 5000, "run", "system.ssd", "base.toml", "file://", "inout"]


def nested_ssd():
    linear = '<LinearTransformation factor="2" offset="1"/>'
    flip = '<BooleanMappingTransformation><MapEntry source="1" target="0"/></BooleanMappingTransformation>'
    entry = f'<MappingEntry source="P" target="heater.power">{linear}</MappingEntry>'
    mapping = f"<ParameterMapping><ParameterMapping>{entry}</ParameterMapping></ParameterMapping>"
    inner = (
        f'<System name="plant" id="p">{ssp.connectors(heat="input", T="output", size="parameter")}'
        + ssp.bindings({"size": ssp.real(1, "kJ/K"), "x": ssp.real("1 2") + '<Dimension size="2"/>'})
        + f"<Elements>{ssp.component('store')}</Elements><Connections>"
        + ssp.connection("heat", "store:heat_in", linear)
        + ssp.connection("T", "store:T")
        + ssp.connection("size", "store:capacity")
        + "</Connections></System>"
    )
    bus = f'<SignalDictionaryReference name="r" dictionary="bus">{ssp.connectors(Q="inout")}'
    return ssp.ssd(
        ssp.component("heater") + inner + ssp.component("sensor") + bus + "</SignalDictionaryReference>",
        ssp.connection("heater:Q", "r:Q")
        + ssp.connection("r:Q", "plant:heat")
        + ssp.connection("plant:T", "sensor:u")
        + ssp.connection("heater:running", "sensor:armed", flip),
        ssp.bindings({"P": ssp.real(2, "PS")}, mapping=mapping)
        + '<SignalDictionaries><SignalDictionary name="bus"/></SignalDictionaries>',
    )


def exported_swap():
    write_ssp(Binding(load("swap.toml", step=1)), Path("swap.ssp"))
    shutil.unpack_archive("swap.ssp", "unpacked", "zip")
    return Path("unpacked", "SystemStructure.ssd")


def osp_with_a_function():
    joins = f"<VariableConnection>{end('store.heat_in')}{end('heater.Q')}</VariableConnection>" + "".join(
        f'<SignalConnection>{end(variable)}<Signal function="f" name="{signal}"/></SignalConnection>'
        for variable, signal in (("store.T", "in"), ("sensor.u", "out"))
    )
    return osp(joins, '<LinearTransformation name="f" offset="-273.15"/>')


def toml_with_a_swap():
    return write(
        "whole.toml", SWAP + SYSTEM.partition("[connections]")[1] + SYSTEM.partition("[connections]")[2]
    )


def damaged_text(text, random):
    at = random.randrange(len(text) + 1)
    start = random.randrange(len(text) + 1)
    insert = random.choice([*ODD, *"\"'\\{}=,\0", text[start : start + random.randrange(30)]])
    return text[:at] + insert + text[at + random.choice([0, 1, 5]) :]


def damaged_xml(text, random):
    root = etree.fromstring(text.encode())
    elements = list(root.iter(etree.Element))
    one, other = random.choice(elements), random.choice(elements)
    words = [value for element in elements for value in element.attrib.values()]
    match random.randrange(8):
        case 0 if one is not root:
            one.getparent().remove(one)
        case 1:
            one.append(copy.deepcopy(other))
        case 2:
            one.tag = other.tag
        case 3 if one.attrib:
            del one.attrib[random.choice(one.keys())]
        case 4:
            one.text = damaged_text(one.text or "", random).replace("\0", "")
        case _ if names := one.keys() + other.keys()[:1]:
            one.set(random.choice(names), random.choice(random.choice([ODD, words])))
    return etree.tostring(root, encoding=str)


def read_damaged(original, random):
    text = original.read_text(encoding="utf-8")
    for _ in range(random.randint(1, 3)):
        text = (damaged_text if original.suffix == ".toml" else damaged_xml)(text, random)
    try:
        assert wired(write(original.with_stem("damaged"), text)).instances
    except InputError as error:
        assert error.faults and all(error.faults)


@pytest.fixture(params=[nested_ssd, exported_swap, osp_with_a_function, toml_with_a_swap])
def original(request, here):
    path = request.param()
    assert wired(path).links
    return path


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_gives_a_wiring_or_an_input_error(original, random):
    read_damaged(original, random)
