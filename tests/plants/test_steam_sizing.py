import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosimmer_fmus.physics.steam_bursts import synthetic_week
from cosimmer_plants.steam import costs
from cosimmer_plants.steam.dispatch import DispatchProblem
from cosimmer_plants.steam.optimum import Optimiser, Scenario
from cosimmer_plants.steam.sizing import interval_means
from tools.validation import steam as validation

DAY = validation.paper_conditions(synthetic_week()[:8640])
EXAMPLE = Path(__file__).parents[2] / "examples/steam_log/system.toml"


def test_costs_paybacks_and_sizes_meet_the_paper():
    targets = [*validation.cost_targets(), *validation.sizing_targets()]
    assert [target for target in targets if not target.met] == []


def test_at_a_constant_price_foresight_adds_nothing_to_a_greedy_rule():
    stored = discharged = 0.0
    for excess in DAY.excess:
        out = 0.0 if excess else min(stored, 3 * 2732 / 360)
        stored = min((stored - out) * (1 - 0.001 / 360) + min(excess, 3.1) * 3311.5 / 360, 601)
        discharged += out
    profit = discharged * 3600 / 2924.4 * 0.1284 * 47.47e-3 * 365
    assert DispatchProblem(DAY).solve(601, 3.1).profit == pytest.approx(profit, rel=5e-5)


@pytest.mark.parametrize(("later", "earned"), [(100.0, 100 * np.exp(-0.001)), (5.0, 10.0)])
def test_the_store_waits_for_a_better_price(later, earned):
    excess = np.r_[1.0, np.zeros(719)]
    price = np.repeat([10.0, later], 360)
    dispatch = DispatchProblem(replace(validation.paper_conditions(excess), price=price)).solve(500, 3)
    assert dispatch.profit == pytest.approx(10 * 3311.5 / 2924.4 * 0.1284 * earned / 1e3 * 4380, rel=1e-4)


def test_nothing_is_discharged_at_a_negative_price():
    dispatch = DispatchProblem(replace(DAY, price=-DAY.price)).solve(500, 3)
    assert (dispatch.profit, dispatch.recovered) == (0, 0)


@given(st.floats(200, 1500), st.floats(1, 4.5))
def test_no_design_beats_the_optimum(optimum, capacity, flow):
    problem, scenario, gain = optimum
    # The allowance, 0.1 % of the profit, is for the spacing of the grid.
    assert (
        problem.solve(capacity, flow).profit - scenario.yearly(costs.fitted_cost(capacity, flow)) < gain + 20
    )


@pytest.fixture(scope="module")
def optimum():
    problem = DispatchProblem(replace(DAY, price=50 + 60 * np.sin(np.arange(8640) // 360)))
    scenario = Scenario(0.2, 10)
    best = Optimiser(problem).best(scenario)
    return problem, scenario, best.dispatch.profit - scenario.yearly(costs.fitted_cost(*best[:2]))


def test_interval_means_keep_short_bursts_and_jumps():
    time, values = np.array([0, 3, 4, 5, 15, 15, 20.0]), np.array([0, 0, 8, 0, 0, 2, 2.0])
    assert interval_means(time, values, np.array([0, 4, 10, 20.0])) == pytest.approx([1, 4 / 6, 1])


def test_the_command_sizes_and_verifies_a_users_log(cli, tmp_path):
    done = cli("steam", "size", EXAMPLE, "--years", 2, "--subsidy", 0.1, "-o", "designs.csv")
    assert (done.returncode, done.stderr) == (0, "")
    assert all(text in done.stdout for text in ("Table 2", "Table 3", "Table 4", "building nothing is best;"))
    assert "synthetic" not in done.stdout
    with (tmp_path / "designs.csv").open() as file:
        (design,) = csv.DictReader(file)
    simulated, dispatched = (float(design[f"{way}profit_eur_per_year"]) for way in ("simulated_", ""))
    assert simulated == pytest.approx(dispatched, rel=0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--years", 5, "--subsidy", 20], "20 % is 0.2"),
        (["--subsidy", 0.2], "needs --years"),
        (["--years", 0], "above 0"),
        (["-o", "missing/designs.csv"], "folder that exists"),
        (["casting"], "another plant"),
    ],
)
def test_bad_arguments_are_refused(cli, arguments, message):
    done = cli("steam", "size", *arguments)
    assert (done.returncode, message in done.stderr) == (2, True)
