import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosimmer_plants import finance


@pytest.mark.parametrize("rate", [-0.3, 0, 1e-14, 0.04, 2])
def test_annuity_is_the_sum_of_discounted_years(rate):
    expected = sum((1 + rate) ** -year for year in range(1, 21))
    assert finance.annuity_factor(rate, 20) == pytest.approx(expected, rel=1e-12)
    assert finance.capital_recovery_factor(rate, 20) == pytest.approx(1 / expected, rel=1e-12)


@given(st.floats(1e3, 1e7), st.floats(1e3, 1e7), st.floats(1, 60))
def test_net_present_value_is_zero_at_the_internal_rate(investment, profit, years):
    rate = finance.internal_rate_of_return(investment, profit, years)
    assert finance.net_present_value(investment, profit, rate, years) == pytest.approx(
        0, abs=1e-8 * investment
    )


def test_selling_at_the_levelised_cost_breaks_even():
    price = finance.levelised_cost(1e6, 2e4, 3e6, 0.07, 25)
    assert finance.net_present_value(1e6, price * 3e6 - 2e4, 0.07, 25) == pytest.approx(0, abs=1e-6)


def test_a_loss_has_no_rate_of_return_or_payback():
    assert finance.payback_years(100, 25) == 4
    assert finance.payback_years(100, 0) is None
    assert finance.internal_rate_of_return(100, -1, 20) is None
    assert finance.levelised_cost(100, 1, 0, 0.05, 20) is None


@pytest.mark.parametrize(("rate", "years", "named"), [(-1, 20, "discount rate"), (0.05, 0, "lifetime")])
def test_impossible_terms_are_refused(rate, years, named):
    with pytest.raises(ValueError, match=named):
        finance.annuity_factor(rate, years)
