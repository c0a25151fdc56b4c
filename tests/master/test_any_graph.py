"""Properties of the plan and of its results on random graphs of lags and gains."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import cosimmer
from cosimmer.master.plan import make_plan
from cosimmer.system.binding import bind
from tests.support.c_fmus import CModel, system

LAG = CModel("TwoInputLag", inputs={"a": 0.0, "b": 0.0}, states={"y": (0.0, "1 + a + b - y")})
SUM = CModel("TwoInputSum", inputs={"a": 0.0, "b": 0.0}, outputs={"y": "1 + a + b"})


@st.composite
def graphs(draw):
    """Which nodes are lags, and each input's source and factor. Factors below a half keep loops solvable."""
    lags = draw(st.lists(st.booleans(), min_size=1, max_size=6))
    source = st.tuples(st.integers(0, len(lags) - 1), st.sampled_from([-0.45, -0.2, 0.3, 0.4]))
    inputs = st.tuples(st.integers(0, len(lags) - 1), st.sampled_from("ab"))
    return lags, draw(st.dictionaries(inputs, source, min_size=len(lags)))


def as_system(lags, links, order=None, **run):
    parts = {f"n{node}": LAG if lags[node] else SUM for node in order or range(len(lags))}
    connections = {
        f"n{node}.{name}": {"from": f"n{source}.y", "factor": factor}
        for (node, name), (source, factor) in links.items()
    }
    return system(parts, connections, stop=2, **run)


def coupling(lags, links):
    matrix = np.zeros((len(lags), len(lags)))
    for (node, _), (source, factor) in links.items():
        matrix[node, source] += factor
    return matrix


def exact(lags, links, time):
    """Every output is linear in the lags' states and a constant 1."""
    count, is_lag = len(lags), np.array(lags)
    drive = np.c_[coupling(lags, links), np.ones(count)]
    given_lags = np.linalg.inv(np.eye(count + 1) - np.r_[drive * ~is_lag[:, None], np.zeros((1, count + 1))])
    rates = np.r_[(drive - np.eye(count, count + 1)) * is_lag[:, None], np.zeros((1, count + 1))] @ given_lags
    return (given_lags @ expm(rates * time)[:, -1])[:-1]


@given(graphs())
def test_loops_are_found_where_feed_through_closes_a_cycle_and_nowhere_else(graph):
    lags, links = graph
    through = np.zeros((len(lags), len(lags)))
    for (node, _), (source, _) in links.items():
        through[node, source] = not lags[node]
    on_a_cycle = np.diag(expm(through)) > 1 + 1e-9
    plan = make_plan(bind(as_system(lags, links)))
    looped = {pin.component for loop in plan.loops for pin in loop.signals}
    assert looped == {f"n{node}" for node in np.flatnonzero(on_a_cycle)}
    settled = [str(pin) for action in plan.actions for pin in action.settles]
    assert sorted(settled) == [f"n{node}.y" for node in range(len(lags))]


@settings(max_examples=30)
@given(graphs(), st.sampled_from(["gauss-seidel", "jacobi"]), st.data())
def test_any_graph_meets_the_tolerance_in_any_order(graph, method, data):
    lags, links = graph
    names = [f"n{node}.y" for node in range(len(lags))]
    signals = cosimmer.run(as_system(lags, links, method=method, tolerance=1e-5)).signals[names]
    for time in signals.index[[0, len(signals) // 2, -1]]:
        np.testing.assert_allclose(signals.loc[time], exact(lags, links, time), atol=1e-4, rtol=1e-4)
    order = data.draw(st.permutations(range(len(lags))))
    shuffled = as_system(lags, dict(reversed(links.items())), order, method=method, tolerance=1e-5)
    assert cosimmer.run(shuffled).signals[names].equals(signals)
