"""Whole commands: with warm caches, and the very first after installation."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from tests.support.problems import oscillator
from tools.benchmarks import Row
from tools.benchmarks._measuring import best, whole_process


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        file = Path(folder, "oscillator.toml")
        file.write_text(tomli_w.dumps(oscillator().model_dump(mode="json")), encoding="utf-8")
        imports = best(lambda: whole_process("-c", "import fmpy, pandas, numba, networkx").seconds, 5)
        ours = best(lambda: whole_process("-m", "cosimmer", "run", file, "-o", folder).seconds, 5)
        detail = f"{ours:.2f} s against {imports:.2f} s"
        yield Row(
            "A two-FMU run as a whole process",
            "time over importing its libraries",
            ours / imports,
            at_most=2.5,
            detail=detail,
        )
        yield Row(
            "`cosimmer --help`", "seconds", best(lambda: whole_process("-m", "cosimmer", "--help").seconds)
        )
        cold = whole_process(
            "-m", "cosimmer", "run", "casting", "-o", folder, COSIMMER_CACHE=f"{folder}/cache"
        )
        yield Row(
            "The first `cosimmer run casting`",
            "seconds",
            cold.seconds,
            at_most=60,
            detail="builds and compiles",
        )
