import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.needs import require

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    require(folder.is_dir(), "the data in ../shared")
    return folder


@pytest.fixture
def cli(tmp_path):
    """Runs the `cosimmer` command in the test's folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "cosimmer", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, **{"cwd": tmp_path, **options})

    return run
