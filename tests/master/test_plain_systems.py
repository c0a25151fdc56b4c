"""The kernel's short way through plain systems must give what the general way gives."""

import pytest

import cosimmer
from cosimmer.master import board
from tests.support.c_fmus import CModel, system
from tests.support.problems import LAG, SINE

BOUNDED_LAG = LAG.but(name="BoundedLag", attributes={"u": {"min": 0.0}})
SUM = CModel("Sum", inputs={"a": 0.0, "b": 0.0}, states={"y": (0.3, "a - 2 * b - y")})


def counting_plain(monkeypatch, allowed):
    seen, lay_lanes = [], board.lay_lanes

    def lay(tables):
        lay_lanes(tables)
        tables.limits["plain"] &= allowed
        seen.append(bool(tables.limits["plain"][0]))

    monkeypatch.setattr(board, "lay_lanes", lay)
    return seen


@pytest.mark.parametrize("method", ["gauss-seidel", "jacobi"])
@pytest.mark.parametrize("order", [1, 2])
def test_both_ways_agree_bit_for_bit(monkeypatch, method, order):
    links = {
        "sum.a": {"from": "sine.y", "factor": 1.7, "offset": 0.1},
        "sum.b": "lag.y",
        "lag.u": {"from": "sum.y", "factor": 0.3, "offset": 0.5},
    }
    parts = {"sine": SINE, "sum": SUM, "lag": BOUNDED_LAG}
    source = system(parts, links, step=0.001, stop=10, method=method, order=order)
    results = []
    for allowed in (True, False):
        with monkeypatch.context() as patch:
            seen = counting_plain(patch, allowed)
            results.append(cosimmer.run(source))
        assert seen == [allowed]
    assert results[0].signals.equals(results[1].signals)
    assert [part["steps"] for part in results[0].summary["components"].values()] == [10_000] * 3


@pytest.mark.parametrize(
    ("fault", "cause"), [('if (t > 5) FAIL("worn out");', "worn out"), ("if (t > 5) y = NAN;", "NaN")]
)
def test_a_late_fault_names_its_component(monkeypatch, fault, cause):
    seen = counting_plain(monkeypatch, True)
    source = system(
        {"sine": SINE, "lag": LAG.but(before_step=fault)}, {"lag.u": "sine.y"}, step=0.001, stop=10
    )
    with pytest.raises(cosimmer.SimulationError, match=f"(?s)lag.*5.00.*{cause}"):
        cosimmer.run(source)
    assert seen == [True]
