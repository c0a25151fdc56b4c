import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosimmer.errors import InputError
from cosimmer.fmi.table import TableUnit, read_table_model


def opened(folder, text, *, start=0.0, stop=1.0, uses=None, **options):
    (folder / "table.csv").write_text(text)
    model = read_table_model(folder / "table.csv", options, start, stop, uses)
    unit = TableUnit("table", model, print)
    unit.begin(start, stop, None, {})
    unit.end_initialization()
    return unit


def at(unit, time):
    """The outputs, then the next event."""
    unit.step(0.0, time)
    return unit.get(list(unit.model.variables.values()))


def events(unit, until):
    found = [at(unit, 0.0)[-1]]
    while found[-1] < until:
        found.append(at(unit, found[-1])[-1])
    return found


def test_a_jump_has_its_new_value_from_its_time_on(tmp_path):
    unit = opened(tmp_path, "time,a\n0,0\n1,2\n1,10\n2,20\n")
    assert at(unit, 0.25) == [0.5, 1]
    assert at(unit, 1 - 1e-13) == [pytest.approx(2), 1]
    assert at(unit, math.nextafter(1, 0)) == at(unit, 1) == [10, 2]
    assert at(unit, 2) == [20, math.inf]


def test_a_burst_after_a_quiet_spell_is_announced_and_straight_stretches_are_not(tmp_path):
    rows = [f"{row / 10},{int(row == 500)},{0.3 * row}" for row in range(1001)]
    assert events(opened(tmp_path, "\n".join(["time,burst,ramp", *rows])), 100) == [49.9, 50, 50.1, 100]


def test_held_columns_announce_only_changes(tmp_path):
    unit = opened(tmp_path, "time,a\n0,1\n1,1\n2,5\n3,5\n4,5\n", interpolation="hold")
    assert not unit.model.variables["a"].continuous
    assert at(unit, 1.9) == [1, 2]
    assert events(unit, 4) == [2, 4]


def test_a_period_longer_than_the_table_leads_back_to_the_first_row(tmp_path):
    unit = opened(tmp_path, "time [h],a,b\n0,0,1\n12,6,2\n", period="24 h", hold=["b"], stop=None)
    assert at(unit, 18 * 3600) == [3, 2, 86400]
    assert at(unit, 365 * 86400) == [0, 1, 365.5 * 86400]
    assert at(unit, -6 * 3600) == [3, 2, 0]


def test_periodic_events_do_not_drift(tmp_path):
    unit = opened(tmp_path, "time,a\n0,0\n0.03,1\n", period=0.1, interpolation="hold")
    found = events(unit, 300)
    np.testing.assert_allclose(found[1::2], 0.1 * np.arange(1, len(found) // 2 + 1), rtol=1e-15)
    assert [at(unit, time)[0] for time in found[:6000]] == [1, 0] * 3000


def test_a_period_taken_from_the_last_row_is_reported_where_that_differs_from_the_first(tmp_path):
    assert "repeats every 2 s" in opened(tmp_path, "time,a\n0,0\n2,1\n", periodic=True).model.warnings[0]
    assert not opened(tmp_path, "time,a\n0,0\n1,1\n2,0\n", periodic=True).model.warnings


def test_rows_at_an_interval_each_last_that_long(tmp_path):
    assert at(opened(tmp_path, "price\n1\n2\n", interval=10, stop=20), 20)[0] == 2
    assert at(opened(tmp_path, "price\n1\n2\n", interval=10, periodic=True), 20)[0] == 1


def test_columns_take_the_kind_and_spelling_of_their_use(tmp_path):
    text = "time,OPEN,gear,pump,mode,remark\n0,0,1,yes,idle,\n2,1,3,no,run,\n"
    unit = opened(tmp_path, text, uses={"open": "boolean", "gear": "enumeration"})
    assert list(unit.model.variables)[:-1] == ["open", "gear", "pump", "mode"]
    assert list(map(repr, at(unit, 1)[:-1])) == ["False", "1", "True", "'idle'"]
    assert at(unit, 2)[:-1] == [True, 3, False, "run"]


@pytest.mark.parametrize(("missing", "value"), [("interpolate", 1), ("hold", 0)])
def test_gaps_are_filled_on_request(tmp_path, missing, value):
    assert at(opened(tmp_path, "time,a\n0,0\n1,\n4,4\n", missing=missing), 1)[0] == value


def test_outside_holds_the_end_rows(tmp_path):
    unit = opened(tmp_path, "time,a\n1,5\n2,7\n", outside="hold", stop=9)
    assert (at(unit, 0), at(unit, 9)) == ([5, 1], [7, math.inf])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,a\n0,1\n0.5,2\n", {}, r"line 3: the table ends at 0.5 s.*`periodic.*`outside"),
        ("time,a\n0,1\n5,2\n", {"stop": None}, r"line 3.*cycles repeat.*`periodic"),
        ("time,a\n0.5,1\n5,2\n", {}, r"line 2: the table starts.*`outside.*`time_origin"),
        ("time,a,b\n0,1,1\n1,1\n", {}, r"line 3: 'b' has no value.*`missing"),
        ("time,a\n0,1\n1,inf\n", {}, r"line 3: 'a' is infinite"),
        ("time,a\n0,1\n1,2\n", {"uses": {"a": "boolean"}}, r"line 3.*2 is not 0 or 1"),
        ("time,a\n0,1\n1,2.5\n", {"types": {"a": "integer"}}, r"line 3.*not a whole number"),
        ("time,a\n0,1 kW\n1,2 kW\n", {"uses": {"a": "real"}}, r"line 2.*'1 kW', not a number"),
        ("time,a\n0,1\n3,2\n", {"period": 2}, r"line 3.*more than its `period`"),
        ("time,power\n0,1\n3,2\n", {"hold": ["powr"]}, r"Did you mean 'power'"),
    ],
)
def test_faults(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, text, **options)


@given(st.lists(st.floats(0, 30), min_size=1, max_size=20))
def test_values_depend_on_the_time_alone(tmp_path_factory, times):
    text = "time,a\n0,1\n0.1,-3\n0.7,4\n3,1\n"
    unit = opened(tmp_path_factory.getbasetemp(), text, periodic=True)
    outputs = unit.model.having("output")
    for time in times:
        (value, event) = at(unit, time)
        assert value == pytest.approx(np.interp(time % 3, [0, 0.1, 0.7, 3], [1, -3, 4, 1]), abs=1e-11)
        assert time < event < time + 2.31
        unit.save(1)
        state = unit.serialize()
        at(unit, time + 1.234)
        unit.restore(1)
        assert unit.get(outputs) == [value]
        at(unit, 0.0)
        unit.deserialize(state)
        assert unit.get(outputs) == [value]
