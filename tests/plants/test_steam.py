import numpy as np
import pytest

import cosimmer
from tools.validation import steam as validation

HOURS = "6 h"


@pytest.fixture(scope="module")
def morning():
    return cosimmer.run("steam", stop=HOURS)


def logged_plant(folder, rows, extends="steam/swallowing"):
    """Rows of time, flow and logged excess."""
    lines = [f"{time},{flow},54,450,{excess}" for time, flow, excess in rows]
    (folder / "log.csv").write_text("\n".join(["time,m_flow [kg/s],p [bar],T [degC],excess [kg/s]", *lines]))
    system = f'extends = "{extends}"\nrun.stop = {rows[-1][0]}\ncomponents.boiler.table = "log.csv"'
    (folder / "system.toml").write_text(system)
    return folder / "system.toml"


def test_the_week_meets_its_targets():
    assert [target for target in validation.dynamic_targets(4.2) if not target.met] == []
    result = validation.week(4.2)
    assert result.summary["warnings"] == []
    assert max(result.summary[books]["coupling_error"] for books in ("mass", "energy")) < 1e-3
    assert result.figures["excess_kg"] == pytest.approx(67_600, rel=1e-4)


def test_no_burst_of_the_week_is_missed_and_no_limit_overshot():
    window = validation.week(4.2).window
    charge, discharge = (window.signal(f"{name}_valve.outlet.m_flow") for name in ("charge", "discharge"))
    events = np.cumsum(np.diff(1 * (window.signal("bypass.excess") > 1e-6), prepend=0) > 0)
    assert len(np.unique(events[charge > 1e-3])) == 400
    assert window.maximum("accumulator.outlet.p") <= 54e5
    assert window.signal("accumulator.outlet.p")[discharge > 0].min() >= 3.5e5


def test_water_properties_meet_the_paper():
    assert [target for target in validation.property_targets() if not target.met] == []


def test_the_added_electricity_is_the_papers_credit_for_net_energy(morning):
    figures = morning.figures
    net_energy = figures["recovered_percent"] / 100 * figures["excess_kg"] * 3311.5
    assert figures["added_electricity_kwh"] == pytest.approx(net_energy / 2924.4 * 0.1284, rel=2e-3)
    by_mass = figures["discharged_kg"] * 0.1284 * 47.47e-3 * 365 * 4
    assert figures["profit_by_mass_eur_per_year"] == pytest.approx(by_mass, rel=2e-3)


def test_payback_counts_subsidy_and_installation(morning):
    figures = morning.with_economics({"cost_eur": 120_000, "subsidy_share": 0.5}).figures
    assert figures["payback_years"] == pytest.approx(60_000 / figures["profit_eur_per_year"])
    assert figures["payback_installed_years"] == pytest.approx(160_000 / figures["profit_eur_per_year"])


def test_the_cost_function_is_not_extrapolated():
    result = cosimmer.run("steam", stop=60, set={"accumulator.volume": 30})
    assert "cost_eur" not in result.figures
    assert "economics.cost_eur" in result.summary["warnings"][0]


def test_the_reference_train_follows_the_plants_turbines():
    values = {"lp_turbine.efficiency": 0.8, "header.demand": 2, "charge_valve.max_flow": 0}
    figures = cosimmer.run("steam", stop="2 h", set=values).figures
    assert figures["added_electricity_kwh"] == pytest.approx(0, abs=1e-9)


def test_a_better_turbine_is_not_credited_to_the_store():
    result = cosimmer.run("steam", stop="2 h", set={"reference_lp_turbine.efficiency": 0.6})
    assert "profit_eur_per_year" not in result.figures
    assert "reference turbines" in result.summary["warnings"][0]


def test_a_sliding_extraction_pressure_follows_stodolas_law():
    window = cosimmer.run("steam/sliding", stop="2 h").window
    flow, p = window.signal("header.outlet.m_flow"), window.signal("header.outlet.p")
    assert np.ptp(flow) > 2
    assert p / 7.5e5 == pytest.approx(flow / 23, rel=0.02)


@pytest.mark.parametrize(("extends", "excess"), [("steam", 1.5), ("steam/swallowing", 2.0)])
def test_a_two_second_burst_after_a_quiet_month_is_stored(tmp_path, extends, excess):
    month = 30 * 86_400
    rows = [(0, 26, 0), (month, 26, 0), (month + 1, 28, 1.5), (month + 2, 26, 0), (month + 9000, 26, 0)]
    figures = cosimmer.run(logged_plant(tmp_path, rows, extends)).figures
    assert (figures["charges"], figures["charged_kg"]) == (1, pytest.approx(excess, rel=5e-3))


def test_a_vessel_without_make_up_runs_dry():
    with pytest.raises(cosimmer.SimulationError, match=r"accumulator .* ran dry"):
        cosimmer.run("steam", set={"accumulator.makeup_flow": 0, "accumulator.full_level": 0.05})


def test_a_vessel_charged_with_cooler_steam_fills_with_water():
    values = {"boiler.temperature": "270 degC", "boiler.weekly_excess": 3e5, "accumulator.full_level": 0.97}
    with pytest.raises(cosimmer.SimulationError, match=r"accumulator .* filled with water"):
        cosimmer.run("steam", set=values)


def test_a_long_fixed_step_warns_of_its_overshoot():
    assert "exceeds p_max" in cosimmer.run("steam", stop=HOURS, step=10).summary["warnings"][0]
