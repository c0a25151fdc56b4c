import shutil
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
from lxml import etree

import cosimmer
from cosimmer import load
from cosimmer.plants import installed_plants
from cosimmer.system.binding import Binding
from cosimmer.system.ssp.writing import write_ssp
from tests.fmi import probe
from tests.system.parts import extended, links, values, wired, write
from tests.system.test_binding import pipes

pytestmark = pytest.mark.usefixtures("here")


def description_in(path):
    with zipfile.ZipFile(path) as archive:
        return etree.fromstring(archive.read("SystemStructure.ssd"))


def exported(source, version="1.0", **options):
    """Checked against the standard's schemas, which pyssp-standard ships."""
    path = Path("out", "system.ssp").absolute()
    write_ssp(Binding(load(source, **options)), path)
    root = description_in(path)
    assert root.get("version") == version
    schemas = distribution("pyssp-standard").locate_file("pyssp_standard/resources")
    schemas /= "ssp2" if version == "2.0" else ""
    etree.XMLSchema(file=schemas / "SystemStructureDescription.xsd").assertValid(root)
    for parameters in root.iter("{*}ParameterSet"):
        etree.XMLSchema(file=schemas / "SystemStructureParameterValues.xsd").assertValid(parameters)
    return path


@pytest.mark.parametrize("plant", installed_plants())
def test_each_plant_read_back_gives_the_same_signals(plant, shared):
    options = {"stop": "20 min"}
    if plant == "solar":
        options = {
            "stop": "12 h",
            "set": {"weather.file": shared / "data/weather/daggett_ca_psmv3_60_tmy.csv"},
        }
    archive = exported(plant, **options)
    original, again = cosimmer.run(plant, **options), cosimmer.run(archive)
    assert again.signals.equals(original.signals)
    assert again.figures == original.figures
    assert again.summary["settings"] == original.summary["settings"]


def test_a_swap_keeps_its_names():
    original, again = cosimmer.run("swap.toml"), cosimmer.run(exported("swap.toml"))
    assert again.signals[list(original.signals)].to_numpy(float) == pytest.approx(
        original.signals.to_numpy(float)
    )
    assert again.figures == pytest.approx(original.figures)
    assert again.summary["units"] == original.summary["units"]
    assert again.summary["parameters"]["store.price"] == 5


def test_the_standard_part_alone_gives_the_same_wiring():
    archive = exported("swap.toml", step=1)
    shutil.unpack_archive(archive, "plain", "zip")
    description = Path("plain", "SystemStructure.ssd")
    description.write_text(description.read_text().replace("org.cosimmer", "org.unknown"))
    original, plain = wired("swap.toml"), wired(description)
    assert links(plain) == links(original)
    assert values(plain, "store") == values(original, "store")
    assert (plain.settings.stop, plain.settings.step) == (10, 1)


def test_annotations_stand_where_omsimulator_accepts_them():
    archive = exported("swap.toml", step=2)
    root = description_in(archive)
    assert root.find("{*}Annotations") is None and root.find(".//{*}Component/{*}Annotations") is None
    first = root.find("{*}System/{*}Annotations")[0]
    assert first.get("type") == "org.openmodelica"
    assert float(first.find(".//{*}FixedStepMaster").get("stepSize")) == 2
    assert not load(archive).notes


def test_a_conversion_that_other_tools_ignore_is_named():
    [note] = write_ssp(Binding(load("swap.toml")), Path("swap.ssp"))
    assert "store.Q_out converts its values" in note


def test_tables_delays_and_component_settings_travel(here):
    write("données & co/load #1.csv", "time;power [kW]\n0;1,5\n5;3\n")
    text = """[components]
    load = { table = "données & co/load #1.csv", interpolation = "hold", outside = "hold" }
    store = { step = 1, nominal = { T = 50 } }
    [connections]
    "store.heat_in" = { from = "load.power", delay = true }"""
    original, archive = cosimmer.run(extended(text)), exported(extended(text))
    shutil.rmtree("données & co")
    assert cosimmer.run(archive).signals.equals(original.signals)
    assert list(wired(archive).nominals.values()) == [50]


def test_files_of_the_same_name_stay_apart(here):
    files = {"a.profile": write("one/p.txt", "1"), "b.profile": write("two/p.txt", "2")}
    archive = exported(pipes(""), set=files)
    shutil.rmtree("one")
    wiring = wired(archive)
    assert [Path(wiring.parameters[name]).read_text() for name in files] == ["1", "2"]


def probes(connections):
    probe.build(Path("Probe.fmu").absolute(), "3")
    given = {"size": 3, "gains": [2, 3, 4], "mode_in": "charge", "wide": 2**63, "blob": "0aff", "text": "<é>"}
    first = {"fmu": "Probe.fmu", "parameters": given | {"vector": [1, 10, 100], "u": 1}}
    second = {"fmu": "Probe.fmu", "parameters": {"size": 3, "gains": [1, 1, 1]}}
    return cosimmer.System(components={"a": first, "b": second}, connections=connections, run={"stop": 1})


def test_fmi_3_gives_ssp_2_with_whole_arrays():
    system = probes({"b.vector": {"from": "a.products", "factor": 2}, "b.mode_in": "a.mode_out"})
    archive = exported(system, "2.0")
    assert "[1]" not in etree.tostring(description_in(archive), encoding=str)
    assert values(wired(archive), "a") == values(wired(system), "a")
    signals = cosimmer.run(archive).signals
    assert signals.equals(cosimmer.run(system).signals)
    assert signals["b.products[3]"].iloc[-1] == 800


def test_single_elements_of_an_array_travel_with_a_warning():
    system = probes({"b.vector[1]": "a.products[3]", "b.u": "a.products[1]"})
    assert "Single elements of b.vector" in " ".join(write_ssp(Binding(load(system)), Path("some.ssp")))
    assert links(wired(exported(system, "2.0"))) == links(wired(system))


def test_a_connected_local_variable_needs_ssp_2():
    probe.build(Path("Probe.fmu").absolute())
    system = extended('components.probe.fmu = "Probe.fmu"\nconnections."sensor.u" = "probe.der(x)"')
    assert links(wired(exported(system, "2.0"))) == links(wired(system))


def test_exports_repeat_exactly():
    assert exported("base.toml").read_bytes() == exported("base.toml").read_bytes()
