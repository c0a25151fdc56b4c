import pandas as pd
import pytest
from typer.testing import CliRunner

from cosimmer.cli.app import app
from tests.support.study_systems import write_bench


@pytest.fixture
def command(tmp_path, monkeypatch, warm_workers):
    write_bench(tmp_path)
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_sweep_prints_its_cases_and_says_that_one_failed(command):
    done = command("sweep bench.toml --vary x.trouble=0,1 --set x.a=4")
    assert done.exit_code == 3
    assert "2 cases, 1 failed" in done.stdout and "the pump is dry" in done.stderr
    assert pd.read_csv("runs/bench-sweep/cases.csv")["sum"][0] == 24


def test_sweep_prints_the_statistics_of_a_sample(command):
    done = command("sweep bench.toml --vary x.a=0..1 --samples 5 --confidence 0.9")
    assert done.exit_code == 0 and "90 % confidence interval" in done.stdout


def test_optimize_from_a_study_file_with_a_further_limit(command, tmp_path):
    text = (
        'study = "optimize"\nsystem = "bench.toml"\nminimize = "bowl"\nmethod = "local"\nvary.x.a = "0..5"\n'
    )
    (tmp_path / "study.toml").write_text(text)
    done = command("optimize study.toml --constraint product<=4 -o out")
    assert done.exit_code == 0 and "Least bowl" in done.stdout
    assert pd.read_csv("out/best.csv")["x.a"][0] == pytest.approx(2, abs=2e-3)


def test_sensitivity_prints_the_largest_effect_first(command):
    done = command("sensitivity bench.toml --vary x.a=+-10% --vary x.b=+-10% --figure sum")
    assert done.exit_code == 0 and done.stdout.index("x.b") < done.stdout.index("x.a")


def test_the_wrong_command_for_a_study_file(cli, tmp_path):
    (tmp_path / "study.toml").write_text('study = "optimize"\nsystem = "casting"\n')
    done = cli("sweep", "study.toml")
    assert done.returncode == 2 and "study = 'optimize'" in done.stderr
