import math

import pandas as pd
import pytest

from cosimmer import InputError
from cosimmer.studies.ranking import sensitivity
from tests.support.study_systems import bench

pytestmark = pytest.mark.usefixtures("warm_workers")


def test_a_tornado_moves_one_input_at_a_time(tmp_path):
    vary = {"x.a": "0..4", "x.b": "±50%", "x.c": "normal(0, 1)"}
    sensitivity(bench(), vary=vary, figures="sum", output=tmp_path)
    rows = pd.read_csv(tmp_path / "sensitivity.csv", index_col="input").drop(columns="figure")
    assert rows.index.tolist() == ["x.b", "x.a", "x.c"]
    assert rows.loc["x.b"].to_dict() == dict(low=1, high=3, base=21, at_low=11, at_high=31, swing=20)  # noqa: C408
    assert rows["high"]["x.c"] == pytest.approx(1.959964)


def test_a_failed_side_leaves_its_swing_empty():
    study = sensitivity(bench(), vary={"x.a": "0..4", "x.trouble": [0, 1]}, figures="sum")
    assert study.findings.set_index("input")["swing"].isna().to_dict() == {"x.a": False, "x.trouble": True}
    assert study.summary["status"] == "failed"


def test_sobol_indices_of_ishigamis_function(tmp_path):
    vary = dict.fromkeys(("x.a", "x.b", "x.c"), f"{-math.pi}..{math.pi}")
    study = sensitivity(bench(), vary=vary, method="sobol", samples=128, figures="ishigami", output=tmp_path)
    rows = study.findings.set_index("input").sort_index()
    for kind, exact in (("first_order", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        assert rows[kind].tolist() == pytest.approx(exact, abs=0.1)
        assert ((rows[kind] - exact).abs() < rows[f"{kind}_margin"]).all()


def test_morris_effects_of_a_plane(tmp_path):
    vary = {"x.a": "0..2", "x.b": "0..1", "x.c": "0..1"}
    study = sensitivity(bench(), vary=vary, method="morris", samples=4, figures="sum", output=tmp_path)
    assert study.findings["input"].tolist() == ["x.b", "x.a", "x.c"]
    assert study.findings["mu_star"].tolist() == pytest.approx([10, 2, 0])
    assert study.findings["sigma"].max() < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 8}, "takes no samples"),
        ({"method": "sobol", "samples": 100}, "64 or 128"),
        ({"method": "morris"}, "two or more"),
        ({"method": "sobol", "samples": 2**20}, "the limit is"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        sensitivity(bench(), vary={"x.a": "0..1"}, **options)
