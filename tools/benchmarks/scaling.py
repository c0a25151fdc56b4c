"""More FMUs, more threads and longer runs."""

import gc
import timeit
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

import cosimmer
from tests.support.c_fmus import system
from tools.benchmarks import Row
from tools.benchmarks._measuring import LAG, ring, stepping_seconds, whole_process


def rows() -> Iterator[Row]:
    yield from _many_fmus()
    yield from _threads()
    yield from _long_runs()


def _costs(count: int) -> dict[str, float]:
    source = ring(count, step=0.001, stop=0.001)

    # timeit turns the garbage collector off, and users' runs have it on.
    seconds = min(timeit.repeat(lambda: cosimmer.run(source), setup=gc.enable, number=1, repeat=3))
    tracemalloc.start()
    cosimmer.run(source, stop=1)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "set-up": seconds,
        "step time": stepping_seconds(source, 3, stop=20, output_interval=20),
        "memory": memory / 1e6,
    }


def _many_fmus() -> Iterator[Row]:
    few, many = _costs(100), _costs(1000)
    for measure, unit in zip(few, ("s", "s for 20,000 steps", "MB of Python heap"), strict=True):
        detail = f"{many[measure]:.3g} against {few[measure]:.3g} {unit}"
        yield Row(
            "1,000 FMUs against 100",
            f"growth of {measure}",
            many[measure] / few[measure],
            at_most=12,
            detail=detail,
        )


def _threads() -> Iterator[Row]:
    costly = LAG.but(before_step="for (int i = 0; i < 200000; i++) y += h / 200000 * (sin(u + i) + 1 - y);")
    for work, model, steps, target in (("expensive", costly, 500, 1.7), ("cheap", LAG, 5_000_000, 0.95)):
        source = system({"a": model, "b": model}, step=0.01, stop=steps / 100, output_interval=steps / 500)
        one, two = (stepping_seconds(source, 3, threads=threads) for threads in (1, 2))
        if not cosimmer.run(source, threads=2).signals.equals(cosimmer.run(source).signals):
            raise RuntimeError("threads changed the result")
        yield Row(
            f"Two independent {work} FMUs",
            "speed-up on two threads",
            one / two,
            at_least=target,
            detail="identical results",
        )


def _long_runs() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        file = Path(folder, "ring.toml")
        file.write_text(tomli_w.dumps(ring(10, step=0.001, stop=1).model_dump(mode="json")), encoding="utf-8")
        short, long = (
            whole_process("-m", "cosimmer", "run", file, "-o", folder, "--stop", stop) for stop in (300, 3000)
        )
    detail = f"{long.megabytes:.0f} against {short.megabytes:.0f} MB; the longer takes {long.seconds:.1f} s"
    yield Row(
        "3 million rows against 300,000",
        "growth of peak memory",
        long.megabytes / short.megabytes,
        at_most=1.25,
        detail=detail,
    )
