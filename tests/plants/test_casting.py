import numpy as np
import pytest

import cosimmer
from tools.validation import casting


def missed(targets):
    targets = list(targets)
    assert targets
    return [target for target in targets if not target.met]


@pytest.mark.parametrize("variant", casting.PUBLISHED)
def test_a_variant_reproduces_its_published_column(variant):
    assert missed(casting.variant_targets(variant)) == []
    summary = casting.run_variant(variant).summary
    assert summary["cycles"]["steady"]
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    "group", [casting.silicon, casting.baseline_details, casting.stores, casting.economics]
)
def test_the_thesis_is_reproduced(group):
    assert missed(group()) == []


@pytest.mark.parametrize("variant", ["default", "doors", "no-storage"])
def test_the_released_heat_is_all_accounted_for(variant):
    result = casting.run_variant(variant)
    shares = ("recovered", "radiation_loss", "air_loss", "wall_loss")
    assert sum(result.figures[f"{share}_percent"] for share in shares) == pytest.approx(100, abs=0.05)
    delivered = result.window.integral("exchanger.Q") / 3.6e6
    assert delivered == pytest.approx(result.figures["recovered_kwh"], rel=2e-3)


def test_steps_land_on_every_pour_and_on_the_doors():
    window = casting.run_variant("doors").window
    jumps = window.time[1:][np.diff(window.time) == 0] - window.start
    for instant in (*np.linspace(1, 1800, 10), 3960, 5400):
        assert np.abs(jumps - instant).min() < 1e-6
    shut = window.time[window.signal("doors.on") == 1] - window.start
    assert (shut[0], shut[-1]) == pytest.approx((3960, 5400), abs=1e-6)


def test_the_steady_cycle_does_not_depend_on_the_start():
    cold = casting.run("casting/baseline", {"store.T_start": "250 degC", "store.start_difference": 0})
    warm = casting.run_variant("baseline")
    assert cold.summary["cycles"]["count"] > warm.summary["cycles"]["count"]
    for name in ("energy_kwh", "power_swing_kw", "store_mean_c"):
        assert cold.figures[name] == pytest.approx(warm.figures[name], rel=3e-3)


def test_figures_of_missing_equipment_are_left_out():
    figures = casting.run_variant("no-storage").figures
    assert casting.run_variant("default").figures.keys() - figures.keys() == {"store_mean_c", "store_max_c"}


def test_a_plant_that_never_pays_has_no_rate_of_return():
    result = casting.run_variant("default").with_economics({"price_eur_per_mwh": 0})
    assert "irr_percent" not in result.figures
    assert result.figures["npv_eur"] < -result.figures["investment_eur"]


def test_moulds_that_leave_liquid_give_a_warning_and_no_solidification_time():
    result = cosimmer.run("casting", set={"tunnel.residence_time": "30 min"}, stop="2 h")
    assert any("before it is solid" in warning for warning in result.summary["warnings"])
    assert "solidification_min" not in result.figures
