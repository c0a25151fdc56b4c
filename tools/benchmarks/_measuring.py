"""Systems and stopwatches that several benchmarks use."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

import cosimmer
from cosimmer.system.binding import bind
from cosimmer.system.wiring import Wiring
from tests.support.c_fmus import CModel, system

# As cheap as an FMU can be, so that the master is what is measured. The 1 keeps values from fading away.
LAG = CModel(
    "Lag", inputs={"u": 0.0}, states={"y": (0.0, None)}, before_step="y += h * (1 + 0.5 * u - y);", lean=True
)


def ring(count: int, model: CModel = LAG, **run: Any) -> cosimmer.System:
    names = [f"lag{index:04}" for index in range(count)]
    links = {f"{name}.u": f"{names[index - 1]}.y" for index, name in enumerate(names)}
    return system(dict.fromkeys(names, model), links, **run)


def wired(source: Any, **settings: Any) -> Wiring:
    return bind(cosimmer.load(source, **settings))


def stepping_seconds(source: Any, repeats: int = 5, **settings: Any) -> float:
    return best(lambda: cosimmer.run(source, **settings).summary["time"]["stepping_seconds"], repeats)


def best(measure: Callable[[], float], repeats: int = 3) -> float:
    return min(measure() for _ in range(repeats))


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """The largest peak among the process and its children."""


def peak_of_all_processes(*arguments: Any) -> float:
    """Megabytes that Python with these arguments and its children hold at once; shared pages count once."""
    process = psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_full_info().pss for one in (process, *process.children(True))))
        time.sleep(0.02)
    return peak / 1e6


# Linux counts a process's memory from before it was forked, so a small one stands in between.
_STOPWATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def whole_process(*arguments: Any, **environment: str) -> Usage:
    """Runs Python with these arguments."""
    command = [sys.executable, "-S", "-c", _STOPWATCH, sys.executable, *map(str, arguments)]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Usage(time.perf_counter() - began, int(done.stdout) / 1024)
