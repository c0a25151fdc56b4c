import math

import pytest

from cosimmer.fmi.unit import Refusal, UnitError
from tests.fmi import probe
from tests.fmi.probe import Fault

pytestmark = pytest.mark.parametrize("kind", ["2-exchange", "3-exchange"])


def test_state_events_are_located_within_a_step(drive, kind):
    fmu = drive(kind).start({"u": 1.0, "level": 0.5})
    fmu.step_to(3)
    assert (fmu["resets"], fmu["reset_time"]) == (4, pytest.approx(4 * math.log(2), rel=1e-5))


def test_an_indicator_that_starts_at_zero_still_triggers(drive, kind):
    fmu = drive(kind).start({"u": 1.0, "level": 0.5, "x": 0.5})
    fmu.step_to(0.1)
    assert (fmu["resets"], fmu["reset_time"]) == (1, pytest.approx(0, abs=1e-9))


def test_a_stiff_model_takes_long_steps(drive, kind):
    fmu = drive(kind).start({"u": 1e9, "k": 1e9}, stop=1e6)
    fmu.step_to(1e6)
    assert fmu["x"] == pytest.approx(1, rel=1e-7)


def test_a_fast_transient_in_a_long_run_is_resolved(drive, kind):
    fmu = drive(kind).start({"x": 1.0, "k": 1e5}, stop=1e9)
    fmu.step_to(1e-5)
    assert fmu["x"] == pytest.approx(math.exp(-1), rel=1e-5)


def test_the_shortest_steps_refresh_outputs_and_cost_no_accuracy(drive, kind):
    fmu = drive(kind).start({"x": 1.0})
    for index in range(1, 201):
        fmu["u"] = 0.0
        fmu.step_to(index * 0.01)
        fmu["u"] = 1e-4
        fmu.step_to(index * 0.01 + 1e-12)
        assert fmu["y"] - fmu["x"] == pytest.approx(1e-4)
    assert fmu["x"] == pytest.approx(math.exp(-2), rel=1e-5)


def test_a_jump_in_an_input_is_followed(drive, kind):
    fmu = drive(kind).start(stop=1e6)
    fmu.step_to(1e5)
    fmu["u"] = 1.0
    fmu.step_to(1e5 + 1)
    assert fmu["x"] == pytest.approx(1 - math.exp(-1), rel=1e-5)


def test_a_jump_in_a_continuous_input_is_an_event(drive, kind, tmp_path):
    fmu = drive(probe.build(tmp_path / "Probe.fmu", kind, defines=["SAMPLES_AT_EVENTS"])).start()
    for time, value in ((1, 2.0), (2, 2.0001)):
        fmu["u"] = value
        fmu.step_to(time)
        assert fmu["y"] == 2


def test_a_time_event_a_rounding_error_ahead_has_happened(drive, kind):
    fmu = drive(kind).start({"period": 0.1})
    fmu.step_to(0.3)
    assert 0.3 < 3 * 0.1 and fmu["ticks"] == 3
    fmu.step_to(0.35)
    assert fmu["ticks"] == 3


def test_chattering_is_an_error_and_not_a_hang(drive, kind):
    fmu = drive(kind).start({"fault": Fault.CHATTER, "level": 0.5})
    with pytest.raises(UnitError, match=r"stopped advancing at 0\.5.*hysteresis"):
        fmu.step_to(1)


def test_a_step_that_cvode_cannot_take_is_refused_with_its_reason(drive, kind):
    fmu = drive(kind).start()
    fmu.unit.save(0)
    fmu["u"] = math.nan
    assert fmu.unit.step(0, 1) == Refusal()
    assert "CVode failed" in fmu.messages[-1][1]
    fmu.unit.restore(0)
    fmu["u"] = 1.0
    assert fmu.unit.step(0, 1) is None
    assert fmu["x"] == pytest.approx(1 - math.exp(-1), rel=1e-5)
