"""A suite file of format 1."""

from pathlib import Path

import cosimmer

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_suite_passes_against_its_stored_reference():
    suite = cosimmer.Suite(SAMPLES / "suite-v1.toml")
    assert suite.cases == ["suite-v1"]
    suite.check("suite-v1")
