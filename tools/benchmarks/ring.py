"""A ring of ten lags with a fixed step: the cost of the master itself."""

import math
from collections.abc import Iterator

import cosimmer
from cosimmer.system.wiring import Wiring
from tools.benchmarks import Row, _peers
from tools.benchmarks._measuring import best, ring, stepping_seconds, wired

COUNT, STEP = 10, 0.001


def _compared(work: str, ours: float, theirs: float, peer: str, at_least: float | None) -> Row:
    detail = f"{ours * 1e6 / COUNT:.3g} against {theirs * 1e6 / COUNT:.3g} µs per FMU-step"
    return Row(work, f"times as fast as {peer}", theirs / ours, at_least=at_least, detail=detail)


def _per_step(peer, wiring: Wiring, step: float, steps: int, repeats: int = 3, **options) -> float:
    return best(lambda: peer(wiring, step, steps, **options).seconds, repeats) / steps


def rows() -> Iterator[Row]:
    yield from _c_fmus()
    yield from _library_components()


def _c_fmus() -> Iterator[Row]:
    many, few = 1_000_000, 10_000
    source = ring(COUNT, step=STEP, stop=many * STEP)
    wiring = wired(source)
    expected = cosimmer.run(source, stop=few * STEP).signals["lag0000.y"].iloc[-1]

    recorded = stepping_seconds(source) / many
    for name, peer, target in (
        ("the fmpy loop", _peers.fmpy_loop, 30),
        ("libcosimpy", _peers.libcosim, 20),
        ("the container", _peers.container, 3),
    ):
        if not math.isclose(peer(wiring, STEP, few).signals["lag0000.y"][-1], expected, rel_tol=1e-3):
            raise RuntimeError(f"{name} gave another result")
        theirs = _per_step(peer, wiring, STEP, few)
        yield _compared("Ring of 10 C FMUs, recorded", recorded, theirs, name, target)

    container = _per_step(_peers.container, wiring, STEP, many, record=False)
    limit = _per_step(_peers.c_loop, wiring, STEP, many)
    for work, method in (
        ("Ring of 10 C FMUs, unrecorded", {}),
        ("The same, with the container's first-order Jacobi", {"method": "jacobi", "order": 1}),
    ):
        unrecorded = stepping_seconds(source, output_interval=many * STEP, **method) / many
        yield _compared(work, unrecorded, container, "the container", 1)
        detail = f"the C loop takes {limit * 1e6 / COUNT:.2g} µs per FMU-step"
        yield Row(work, "time over the C loop's", unrecorded / limit, at_most=3, detail=detail)


def _library_components() -> Iterator[Row]:
    steps = 5000
    names = [f"store{index}" for index in range(COUNT)]
    source = cosimmer.System(
        components={
            name: {
                "fmu": "LumpedStore",
                "parameters": {"loss_conductance": 100, "temperature": 500 + 10 * index},
            }
            for index, name in enumerate(names)
        },
        connections={f"{name}.heat_in": f"{names[index - 1]}.heat_lost" for index, name in enumerate(names)},
        run={"step": 1, "stop": steps},
    )
    work, ours = "Ring of 10 LumpedStores", stepping_seconds(source) / steps
    wiring = wired(source)
    theirs = _per_step(_peers.fmpy_loop, wiring, 1.0, steps, repeats=5)
    limit = _per_step(_peers.c_loop, wiring, 1.0, steps, repeats=5)
    yield _compared(work, ours, theirs, "the fmpy loop", 3)
    detail = f"the C loop, which reads one output only, takes {limit * 1e6 / COUNT:.2g} µs per FMU-step"
    yield Row(work, "time over the C loop's", ours / limit, detail=detail)
