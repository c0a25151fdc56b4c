import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosimmer.fmi.model import Variable
from cosimmer.studies.factors import level_count, read_factor
from cosimmer.studies.statistics import describe
from cosimmer.studies.subject import Target

MIDDLES = (np.arange(4000) + 0.5) / 4000


def target(unit="J", kind="real", own=1000.0):
    return Target("x.p", Variable("p", 0, kind, "parameter", unit=unit, settable=True), own)


@pytest.mark.parametrize(
    ("given_", "levels"),
    [
        ("1,2, 3", (1, 2, 3)),
        ("1 kJ, 2 kJ", (1000, 2000)),
        ("0, 2 kJ", (0, 2000)),
        ("-0.3..0.3:3", (-0.3, 0, 0.3)),
        ("1 kJ..2 kJ:3", (1000, 1500, 2000)),
        ("-10%, +10%", (900, 1100)),
        (np.array([1, 2]), (1, 2)),
        (range(2), (0, 1)),
        (5, (5,)),
    ],
)
def test_levels(given_, levels):
    assert read_factor(target(), given_).levels == levels
    assert level_count(given_) == len(levels)


@pytest.mark.parametrize(
    ("text", "mean", "deviation"),
    [
        ("2..4", 3, 2 / 12**0.5),
        ("±20%", 1000, 400 / 12**0.5),
        ("normal(2 kJ, 0.1 kJ)", 2000, 100),
        ("normal(15%)", 1000, 150),
        ("lognormal(10, 2)", 10, 2),
        ("triangular(0, 3, 6)", 3, 1.5**0.5),
        ("loguniform(1, 2)", 1 / math.log(2), (1.5 / math.log(2) - math.log(2) ** -2) ** 0.5),
    ],
)
def test_distributions_have_their_moments(text, mean, deviation):
    values = np.array(read_factor(target(), text).quantiles(MIDDLES))
    assert (values.mean(), values.std()) == pytest.approx((mean, deviation), rel=2e-3)


def test_a_deviation_in_degrees_is_a_difference():
    assert read_factor(target("K"), "normal(20 degC, 5 degC)").numbers == pytest.approx((293.15, 5))


def test_whole_numbers_are_equally_likely():
    values = read_factor(target("", "integer", 1), "1..4").quantiles(MIDDLES)
    assert [values.count(number) for number in (1, 2, 3, 4)] == [1000] * 4


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("50,60,70 kJ", "Give each value its unit"),
        ("1..2 MJ", "Give each value its unit"),
        ("1:5:2", "LOW..HIGH:COUNT"),
        ("1..2:0.5", "whole number"),
        ("2..1", "must rise"),
        ("1,,2", "empty"),
        ("nromal(1, 2)", "normal"),
        ("normal(1, 0)", "above 0"),
        ("loguniform(0, 1)", "above 0"),
        ("1 kg", "kg"),
    ],
)
def test_faults_name_the_remedy(text, remedy):
    with pytest.raises(ValueError, match=remedy):
        read_factor(target(), text)


PIECES = [
    "0",
    "1",
    "7",
    "-",
    "+",
    ".",
    "..",
    ":",
    ",",
    "%",
    "±",
    " ",
    "e9",
    "kJ",
    "normal(",
    ")",
    "inf",
    "nan",
]


@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join), st.sampled_from(["real", "integer"]))
def test_any_text_is_read_or_refused(text, kind):
    if level_count(text) < 1000:
        try:
            factor = read_factor(target(kind=kind), text)
        except ValueError as error:
            assert str(error)
        else:
            assert not np.isnan(factor.quantiles([0.1, 0.9])).any()


def test_confidence_intervals_hold_the_truth_as_often_as_they_say():
    generator = np.random.default_rng(1)
    rows = [describe(generator.exponential(size=200), 0.9) for _ in range(200)]
    truths = {"mean": 1, "lower": -math.log(0.95), "median": math.log(2), "upper": -math.log(0.05)}
    for name, truth in truths.items():
        assert 0.85 <= np.mean([row[f"{name}_low"] <= truth <= row[f"{name}_high"] for row in rows]) <= 0.98


def test_a_small_sample_claims_no_interval_for_its_tails():
    row = describe([1, 2, 3], 0.95)
    assert row["mean_high"] == pytest.approx(2 + 4.302653 / 3**0.5)
    assert math.isnan(row["lower_low"]) and math.isnan(row["upper_high"])
