import json
import runpy
from pathlib import Path

import pytest


def test_a_store_written_in_modelica_gives_the_casting_plant_the_same_energy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "modelica_store" / "run.py"))
    runs = tmp_path / "modelica-store" / "runs"
    original, swapped = (
        json.loads((runs / name / "summary.json").read_text()) for name in ("original", "swapped")
    )
    assert swapped["components"]["store"]["tool"] == "Rumoca"
    for figure in "energy_kwh", "power_swing_kw", "store_mean_c":
        assert swapped["figures"][figure] == pytest.approx(original["figures"][figure], rel=0.01)
