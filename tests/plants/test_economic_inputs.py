import pytest

import cosimmer


@pytest.mark.parametrize(
    ("plant", "key", "value", "wanted"),
    [
        ("casting", "subsidy_share", 40, "a fraction from 0 to 1"),
        ("casting", "hours_per_year", 20_000, "from 0 to 8784"),
        ("casting", "lifetime_years", 0, "above 0"),
        ("steam", "cost_eur", "cheap", 'a number or "fit"'),
        ("steam", "installation_eur", -1, "a finite number, at least 0"),
        ("orc", "discount_rate", 4, "a fraction from 0 to 1"),
        ("pulse", "dead_state_kelvin", 0, "above 0"),
        ("solar/hourly", "single_owner", "on", '"off" or "defaults" or "plain"'),
    ],
)
def test_impossible_economics_are_refused_before_the_run(plant, key, value, wanted):
    with pytest.raises(cosimmer.InputError) as caught:
        cosimmer.run(plant, set={f"economics.{key}": value})
    assert list(caught.value.faults) == [f"economics.{key} is {value!r} and must be {wanted}."]
