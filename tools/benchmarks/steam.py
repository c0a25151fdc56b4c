"""The steam plant's week, in CPU time."""

import time
from collections.abc import Iterator

import cosimmer
from tools.benchmarks import Row


def rows() -> Iterator[Row]:
    cosimmer.run("steam", stop="1 h")  # builds and compiles the FMUs
    start = time.process_time()
    result = cosimmer.run("steam")
    seconds = time.process_time() - start
    detail = f"{len(result.summary['components'])} FMUs, {result.summary['steps']['accepted']:,} steps"
    yield Row("Steam plant, one week", "CPU seconds", seconds, at_most=20, detail=detail)
