from pathlib import Path

import numpy as np

import cosimmer

SAMPLE = Path(__file__).parents[1] / "samples" / "checkpoint-v1.zip"


def test_a_checkpoint_of_format_1_resumes():
    result = cosimmer.run(SAMPLE.with_suffix(".toml"), resume=SAMPLE)
    temperature = result.signals["store.temperature"]
    assert {0, 1000, 1500, 2000} <= set(temperature.index)
    np.testing.assert_allclose(temperature, 300 + 0.01 * np.minimum(temperature.index, 1500), rtol=1e-7)
