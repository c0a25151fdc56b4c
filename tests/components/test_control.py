import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from cosimmer_fmus import ComponentError
from cosimmer_fmus.control.pi_controller import PIController
from cosimmer_fmus.control.schedule import Schedule


def is_on(schedule, time):
    schedule.start(0.0)
    schedule.update(time)
    return schedule.on


@given(st.floats(0.01, 1e5), st.floats(0, 0.45), st.floats(0.55, 0.99), st.booleans(), st.floats(-1e6, 1e7))
def test_schedule_switches_at_every_announced_event(period, early, late, wraps, time):
    on, off = (late, early) if wraps else (early, late)
    schedule = Schedule(period=period, on_time=on * period, off_time=off * period)
    for _ in range(6):
        before = is_on(schedule, time)
        event = schedule.next_event(time)
        assert time < event < time + period
        assert is_on(schedule, event) != before
        time = event


@pytest.mark.parametrize(("off_time", "expected"), [(10.0, False), (110.0, True)])
def test_schedule_that_never_switches_announces_nothing(off_time, expected):
    schedule = Schedule(period=100.0, on_time=10.0, off_time=off_time)
    assert [is_on(schedule, time) for time in (0, 10, 50)] == [expected] * 3
    assert schedule.next_event(0) == math.inf


@pytest.mark.parametrize(("error", "slope"), [(0.1, 0), (3, -0.02), (-2, 0.03), (0, 0.001)])
def test_one_long_controller_step_matches_an_ode_solver(error, slope):
    def rate(time, integral):
        proportional = 2 * (error + slope * time)
        unlimited = proportional + integral[0]
        return [proportional / 20 + (min(max(unlimited, 0), 1) - unlimited) / 18]

    expected = solve_ivp(rate, (0, 200), [0.0], rtol=1e-10, atol=1e-12, max_step=1).y[0, -1]
    controller = PIController(gain=2.0, setpoint=error + slope * 100)
    controller._slopes["setpoint"] = slope
    controller.step(0, 200)
    assert controller.integral == pytest.approx(expected, abs=1e-6)


def test_controller_refuses_crossed_limits():
    with pytest.raises(ComponentError, match="output_min"):
        PIController(output_min=2.0).start(0)
