"""The reported coupling error is the energy that went missing, and it is small."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosimmer


def chain(capacities, **run):
    """A gas flows through the stores in turn."""
    stores = {
        f"s{index}": {
            "fmu": "LumpedStore",
            "parameters": {"heat_capacity": capacity, "temperature": 700 - 60 * index},
        }
        for index, capacity in enumerate(capacities)
    }
    links = {f"s{index}.inlet": f"s{index - 1}.outlet" for index in range(1, len(capacities))}
    feed = {"fmu": "FlowSource", "parameters": {"m_flow": 2.0, "T": 900.0}}
    return cosimmer.System(
        components=stores | {"feed": feed},
        connections=links | {"s0.inlet": "feed.outlet"},
        run={"stop": 3600} | run,
    )


def unaccounted(energy):
    """What arrived at the stores, less what was sent to them."""
    books = [book for _, book in sorted(energy["components"].items())]
    return sum(book["in"] for book in books[1:]) - sum(book["out"] for book in books[:-1])


@settings(max_examples=10)
@given(st.lists(st.floats(1e5, 1e8), min_size=2, max_size=4))
def test_controlled_steps_conserve_energy_in_any_chain(capacities):
    energy = cosimmer.run(chain(capacities)).summary["energy"]
    assert energy["coupling_error"] < 1e-3
    assert sum(energy["made_by_connection"].values()) == pytest.approx(
        unaccounted(energy), abs=1e-9 * energy["throughput"]
    )


def test_a_crude_step_shows_its_error():
    summary = cosimmer.run(chain([1e6, 1e6], step=600, order=1)).summary
    assert summary["energy"]["coupling_error"] > 1e-2
    assert any("coupling lost or made" in warning for warning in summary["warnings"])


def test_ends_that_assume_different_fluids_show():
    summary = cosimmer.run(chain([1e7, 1e7]), set={"s1.gas_specific_heat": 1100}).summary
    energy = summary["energy"]
    made = 0.1 * energy["components"]["s0"]["out"]
    assert energy["coupling_error"] * energy["throughput"] == pytest.approx(made, rel=1e-3)
    assert any("same fluid" in warning for warning in summary["warnings"])
