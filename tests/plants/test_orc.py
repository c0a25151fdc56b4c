import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosimmer
from cosimmer.errors import InputError, SimulationError
from cosimmer_plants.orc.comparison import CONFIGURATIONS, Configuration, configured_systems
from cosimmer_plants.orc.costs import STORAGE_PARTS
from cosimmer_plants.orc.sizing import useful_capacity
from tools.validation import orc

OWN_HEAT = """
extends = "orc"
remove = ["source"]
run = { period = "", stop = "4 h" }

[components]
profile = { table = "heat.csv", interpolation = "hold" }
source = { fmu = "HeatFlueGas" }

[connections]
"source.heat" = "profile.heat"
"dispatcher.source" = "source.supply"
"exchangers.T_gas_in" = "source.supply.T_in"
"exchangers.T_gas_out" = "source.supply.T_out"
"""


@pytest.fixture
def own_heat(tmp_path):
    """A surplus of 4 MWh, then a shortfall of 3 MWh."""
    (tmp_path / "heat.csv").write_text("time [h],heat [MW]\n0,7.254\n2,2.254\n3,5.254\n4,5.254\n")
    (tmp_path / "own.toml").write_text(OWN_HEAT)
    return tmp_path / "own.toml"


@pytest.mark.parametrize(
    "group",
    [orc.state_point_targets, orc.cycle_targets, orc.exergy_targets, orc.scenario_targets, orc.cost_targets],
)
def test_the_thesis_is_reproduced(group):
    targets = list(group())
    assert targets
    assert [target for target in targets if not target.met] == []


@pytest.mark.parametrize(
    "variant",
    ["orc", *(f"orc/{name}" for name in ("no-storage", "thermocline", "packed-bed", "cement"))],
)
def test_a_variant_repeats_and_accounts_for_its_heat(variant):
    result = orc.result(variant)
    window, summary = result.window, result.summary
    assert summary["cycles"]["steady"]
    assert summary["warnings"] == []
    assert summary["energy"]["coupling_error"] < 1e-4
    used = window.integral("cycle.heat") + window.integral("dispatcher.dumped")
    assert used == pytest.approx(window.integral("source.supply.heat"), rel=5e-4)


def test_without_storage_the_cycle_stops_below_its_minimum_load():
    window = orc.result("orc/no-storage").window
    stopped = np.trapezoid(1.0 * (window.signal("cycle.power") == 0), window.time)
    assert stopped == pytest.approx(43_200 / math.pi * math.acos(0.63 / 0.66), abs=1)


def test_the_economics_charge_maintenance_every_year():
    figures = orc.result("orc").figures
    investment, yearly_kwh = figures["investment_eur"], figures["energy_kwh"] * 360
    annuity = sum(1.04**-year for year in range(1, 21))
    profit = 0.1433 * yearly_kwh - 0.02 * investment
    assert figures["lcoe_eur_per_kwh"] == pytest.approx(investment * (1 / annuity + 0.02) / yearly_kwh)
    assert figures["npv_eur"] == pytest.approx(annuity * profit - investment)
    assert figures["payback_years"] == pytest.approx(investment / profit)
    parts = sum(figures[f"storage_{part}_eur"] for part in STORAGE_PARTS)
    assert investment == pytest.approx(figures["cycle_cost_eur"] + parts)


def test_a_known_cycle_cost_replaces_the_correlations():
    figures = orc.result("orc/no-storage").with_economics({"cycle_cost_eur": 2.4e6}).figures
    assert figures["investment_eur"] == 2.4e6
    assert "storage_cost_eur" not in figures


def test_an_oversized_store_gives_no_more_electricity_and_loses_money():
    sized, oversized = orc.result("orc/cement").figures, orc.result("orc/cement-oversized").figures
    assert oversized["energy_kwh"] == pytest.approx(sized["energy_kwh"], rel=1e-4)
    assert oversized["storage_used_percent"] < 15
    assert oversized["npv_eur"] < 0 < sized["npv_eur"]


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=12))
def test_the_useful_capacity_is_the_smallest_that_serves_all_it_can(surpluses):
    def served(capacity):
        held = total = 0
        for surplus in surpluses:
            total += min(held, max(-surplus, 0))
            held = min(max(held + surplus, 0), capacity)
        return total

    time = np.arange(len(surpluses) + 1.0).repeat(2)[1:-1]
    capacity = useful_capacity(time, np.repeat(surpluses, 2))
    assert served(capacity) == served(math.inf)
    assert capacity == 0 or served(capacity - 0.5) < served(capacity)


def test_a_source_below_the_minimum_load_is_used_in_batches_of_minutes():
    window = cosimmer.run("orc", set={"source.mean_heat": "1 MW"}, period="", stop="6 h").window
    switches = window.time[1:][np.diff(window.signal("cycle.running")) != 0]
    assert len(switches) > 10
    assert np.diff(switches).min() > 290


def test_a_users_table_of_heat_sizes_the_store(own_heat):
    figures = cosimmer.run(own_heat).figures
    assert figures["storage_capacity_kwh"] == pytest.approx(3000, rel=1e-3)
    assert figures["heat_dumped_kwh"] == pytest.approx(1000, rel=5e-3)
    assert figures["capacity_factor_percent"] == pytest.approx(100, abs=0.2)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cycle.fluid": "R134a"}, "cycle.*R134a cannot boil at"),
        ({"cycle.turbine_inlet_temperature": "400 degC"}, "cycle.*outside the range of its properties"),
        ({"source.temperature": "200 degC"}, "exchangers.*pinch of 2 K is violated at its hot end"),
        ({"store.T_hot": "135 degC", "store.T_cold": "100 degC"}, "pinch of 8 K is violated: a store"),
    ],
)
def test_an_impossible_plant_is_an_error_in_the_users_terms(values, message):
    with pytest.raises((InputError, SimulationError), match=message) as raised:
        cosimmer.run("orc", set=values)
    assert "Traceback" not in str(raised.value)


def test_a_stores_parameters_go_to_each_kind_that_has_them():
    systems = configured_systems("orc/packed-bed", {"store.oversize": 2, "store.height": 7})
    tank = systems[Configuration("two-tank", "hitec")].components["store"].parameters
    bed = systems[Configuration("packed-bed", "hitec", "rock")].components["store"].parameters
    assert (tank["height"], tank["T_hot"], "oversize" in tank) == (7, "232 degC", False)
    assert (bed["height"], bed["oversize"], bed["filler"]) == (7, 2, "rock")


def test_the_command_compares_eleven_configurations(cli, own_heat):
    done = cli("orc", "compare", own_heat, "-o", "cases.csv")
    assert (done.returncode, done.stderr) == (0, "")
    with own_heat.with_name("cases.csv").open() as file:
        rows = {Configuration(row["store"], row["fluid"], row["filler"]): row for row in csv.DictReader(file)}
    assert list(rows) == CONFIGURATIONS
    assert len(rows) == 11
    cheapest = min(rows, key=lambda case: float(rows[case]["lcoe_eur_per_kwh"]))
    assert f"Lowest LCOE: {cheapest if cheapest.fluid else 'no storage'}." in done.stdout
    without, *stored = (float(row["capacity_factor_percent"]) for row in rows.values())
    assert min(stored) > without + 10
    assert len({row["storage_cost_eur"] for row in rows.values()}) == 11


@pytest.mark.parametrize(
    ("system", "values", "message"),
    [
        ("pulse", {}, "must extend `orc`"),
        ("orc/no-storage", {}, "keep its store"),
        ("orc", {"store.fluid": "hitec"}, "the comparison varies it"),
    ],
)
def test_the_comparison_refuses_what_it_cannot_vary(system, values, message):
    with pytest.raises(InputError, match=message):
        configured_systems(system, values)


def test_storage_steadies_an_orc_on_the_casting_loop_and_raises_its_output():
    stored, bare = (
        cosimmer.run(f"casting/{name}", tolerance=1e-3, stop="4 h") for name in ("orc", "orc-no-storage")
    )
    assert stored.window.minimum("cycle.power") > 0 == bare.window.minimum("cycle.power")
    assert stored.figures["energy_kwh"] > 1.1 * bare.figures["energy_kwh"]
    assert stored.figures["power_swing_kw"] < bare.figures["power_swing_kw"] / 4
    for result in (stored, bare):
        kept = result.window.change("store.energy.stored") if result is stored else 0.0
        taken = (result.window.integral("cycle.heat") + kept) / 3.6e6
        assert taken == pytest.approx(result.figures["recovered_kwh"], rel=0.01)
