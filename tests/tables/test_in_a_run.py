"""Tables coupled to FMUs."""

import pytest

import cosimmer
from tests.support.c_fmus import CModel
from tests.support.problems import INTEGRATOR

VALVE = CModel(
    "Valve",
    inputs={"open": False, "gear": 0, "T": 0.0},
    states={"passed": (0.0, "open * gear")},
    outputs={"seen": "T"},
    attributes={"T": {"unit": "K"}},
)


def run(tmp_path, content, model, connections, stop, **options):
    (tmp_path / "load.csv").write_bytes(content)
    components = {
        "load": {"table": str(tmp_path / "load.csv"), **options},
        "unit": {"fmu": str(model.build())},
    }
    return cosimmer.run(
        cosimmer.System(components=components, connections=connections, run={"stop": stop})
    ).signals


def test_a_short_burst_after_a_long_quiet_spell_is_not_stepped_over(tmp_path):
    table = b"time,u\n0,0\n80000,0\n80000.5,4\n80001,0\n86400,0\n"
    signals = run(tmp_path, table, INTEGRATOR.but(substep=1e3), {"unit.u": "load.u"}, 86400)
    assert signals["unit.y"].iloc[-1] == pytest.approx(2, rel=1e-4)


def test_periodic_jumps_are_met_exactly(tmp_path):
    table = b"time,u\n0,0\n0.07,10\n"
    signals = run(tmp_path, table, INTEGRATOR, {"unit.u": "load.u"}, 10, period=0.1, interpolation="hold")
    # A jump acts up to 1e-7 of a step early; see docs/method.md.
    assert signals["unit.y"].iloc[-1] == pytest.approx(30, rel=1e-6)
    assert signals["load.u"].loc[0.07].tolist() == [0, 10]


def test_a_spreadsheet_feeds_boolean_integer_and_real_inputs(tmp_path):
    table = "Test 4\r\nZeit [min];OPEN;gear;T [°C];\r\n"
    table += "0;0;1;20,5;\r\n1;1;2;20,5;\r\n2;1;3;30,5;\r\n3;0;3;40,5;\r\n"
    connections = {f"unit.{name}": f"load.{name}" for name in ("open", "gear", "T")}
    signals = run(tmp_path, table.encode("cp1252"), VALVE, connections, 180)
    assert signals["unit.passed"].iloc[-1] == pytest.approx(60 * 2 + 60 * 3)
    assert signals["unit.seen"].iloc[-1] == pytest.approx(313.65)
