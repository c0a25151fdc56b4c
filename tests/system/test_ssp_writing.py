import shutil
import zipfile
from pathlib import Path

import pytest
from lxml import etree

import cosimmer
from cosimmer import load
from cosimmer.fmi.document import fmpy_folder
from cosimmer.plants import installed_plants
from cosimmer.system.binding import Binding
from cosimmer.system.ssp.writing import write_ssp
from tests.system.parts import extended, links, values, wired, write
from tests.system.test_binding import pipes

pytestmark = pytest.mark.usefixtures("here")


def exported(source, **options):
    """Checked against the SSP 1.0 schemas, which fmpy ships."""
    path = Path("out", "system.ssp").absolute()
    write_ssp(Binding(load(source, **options)), path)
    with zipfile.ZipFile(path) as archive:
        root = etree.fromstring(archive.read("SystemStructure.ssd"))
    schemas = fmpy_folder() / "ssp" / "schema"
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


def test_exports_repeat_exactly():
    assert exported("base.toml").read_bytes() == exported("base.toml").read_bytes()
