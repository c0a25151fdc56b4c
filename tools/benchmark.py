"""Measure speed and memory beside the peers: `python -m tools.benchmark [SUBJECT…] [--markdown]`."""

import os
import platform
import sys

from tools import benchmarks
from tools.tabulating import tabulate_modules

HEADER = ("work", "measure", "result", "target", "met", "detail")


def cells(row: benchmarks.Row) -> tuple[object, ...]:
    verdict = "" if not row.target else "yes" if row.met else "NO"
    return (row.work, row.measure, float(f"{row.value:.3g}"), row.target, verdict, row.detail)


if __name__ == "__main__":
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores\n")
    sys.exit(tabulate_modules(benchmarks, "rows", HEADER, cells, __doc__))
