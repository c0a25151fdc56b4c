"""Runs every FMU in a folder with Cosimmer and with fmpy, and tabulates how far the outputs differ.

    python -m tools.compare_with_fmpy FOLDER

Each interface of each FMU runs its default experiment: in Cosimmer once with the fixed step that
fmpy takes, and once error-controlled. A difference is the largest of any numeric output, as a
fraction of that output's largest magnitude. Exits 1 if Cosimmer fails where fmpy does not, or if
a fixed-step difference exceeds --limit.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from fmpy import simulate_fmu

import cosimmer
from cosimmer.cli.console import print_table
from cosimmer.fmi.description import read_model
from cosimmer.fmi.fmu_model import FmuModel

_INTERVALS = 500
_SOLVER_TOLERANCE = 1e-7


class Row(NamedTuple):
    fmu: str
    fmi: str = ""
    interface: str = ""
    outputs: int | None = None
    fixed_step: float | None = None
    error_controlled: float | None = None
    worst_output: str = ""
    cosimmer_failure: str = ""
    fmpy_failure: str = ""

    def is_bad(self, limit: float) -> bool:
        return bool(self.cosimmer_failure and not self.fmpy_failure) or not (self.fixed_step or 0) <= limit


def compare_folder(folder: Path, timeout: float) -> Iterator[Row]:
    for path in sorted(folder.rglob("*.fmu")):
        name = str(path.relative_to(folder))
        try:
            models = [read_model(path, prefer=interface) for interface in read_model(path).interfaces]
        except cosimmer.InputError as error:
            _, failure = _with_fmpy(path, {}, timeout)
            yield Row(
                name, cosimmer_failure=str(error).removeprefix(str(path.absolute())), fmpy_failure=failure
            )
        else:
            yield from (_compare(name, model, timeout) for model in models)


def _compare(name: str, model: FmuModel, timeout: float) -> Row:
    start = model.default_start or 0.0
    stop = start + 1 if model.default_stop is None else model.default_stop
    step = model.default_step or (stop - start) / _INTERVALS
    is_exchange = model.interface == "model-exchange"
    experiment = {
        "start_time": start,
        "stop_time": stop,
        "output_interval": step,
        "fmi_type": "ModelExchange" if is_exchange else "CoSimulation",
        "relative_tolerance": _SOLVER_TOLERANCE if is_exchange else None,
    }
    theirs, their_failure = _with_fmpy(model.path, experiment, timeout)
    row = Row(name, model.fmi_version, model.interface, fmpy_failure=their_failure)
    system = cosimmer.System.model_validate(
        {"components": {"fmu": {"fmu": str(model.path), "interface": model.interface}}}
    )
    settings: dict[str, Any] = {"start": start, "stop": stop, "output_interval": step, "timeout": timeout}
    try:
        for column, stepping in (("fixed_step", {"step": step}), ("error_controlled", {})):
            ours = cosimmer.run(system, **settings, **stepping).signals.rename(
                columns=lambda c: c.removeprefix("fmu.")
            )
            if theirs is not None and (differences := _differences(ours, theirs, step)):
                worst = max(differences, key=lambda output: np.nan_to_num(differences[output], nan=np.inf))
                row = row._replace(**{column: differences[worst]}, outputs=len(differences))
                row = row._replace(worst_output=row.worst_output or (worst if differences[worst] else ""))
    except (cosimmer.InputError, cosimmer.SimulationError) as error:
        return row._replace(cosimmer_failure=str(error))
    return row


def _differences(ours: pd.DataFrame, theirs: pd.DataFrame, step: float) -> dict[str, float]:
    """At the output times that both reached. Where a signal jumps, its last value at that time counts."""
    ours, theirs = (
        _on_grid(frame.select_dtypes(["number", "bool"]).astype(float), step) for frame in (ours, theirs)
    )
    ours, theirs = ours.align(theirs, join="inner")
    scale = np.maximum(ours.abs().max(), theirs.abs().max()).replace(0, 1)
    return ((ours - theirs).abs().max(skipna=False) / scale).to_dict()


def _on_grid(frame: pd.DataFrame, step: float) -> pd.DataFrame:
    position = (frame.index.to_numpy() - frame.index[0]) / step
    on_grid = np.abs(position - position.round()) < 1e-6
    return frame[on_grid].groupby(position[on_grid].round()).last(skipna=False)


def _with_fmpy(path: Path, experiment: dict[str, Any], timeout: float) -> tuple[pd.DataFrame | None, str]:
    """In a process of its own, as an FMU may crash or hang."""
    context = multiprocessing.get_context("spawn")
    receiving, sending = context.Pipe(duplex=False)
    process = context.Process(target=_simulate, args=(sending, path, experiment))
    process.start()
    sending.close()
    try:
        return receiving.recv() if receiving.poll(timeout) else (None, "timed out")
    except EOFError:
        return None, "crashed"
    finally:
        process.kill()
        process.join()


def _simulate(sending: Connection, path: Path, experiment: dict[str, Any]) -> None:
    try:
        result = simulate_fmu(str(path), validate=False, **experiment)
    except Exception as error:
        sending.send((None, f"{type(error).__name__}: {error}"))
        return
    columns = {}
    for name in result.dtype.names:
        for index in np.ndindex(result[name].shape[1:]):
            subscript = f"[{','.join(str(i + 1) for i in index)}]" if index else ""
            columns[name + subscript] = result[name][:, *index]
    sending.send((pd.DataFrame(columns).set_index("time"), ""))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--limit", type=float, default=1e-3, help="the largest acceptable difference")
    parser.add_argument("--timeout", type=float, default=120, help="seconds to wait for an FMU")
    arguments = parser.parse_args()
    rows = list(compare_folder(arguments.folder, arguments.timeout))
    if not rows:
        parser.error(f"there is no .fmu file in {arguments.folder}")
    header = [field.replace("_", " ") for field in Row._fields]
    print_table(
        header,
        ([" ".join(cell.split())[:160] if isinstance(cell, str) else cell for cell in row] for row in rows),
    )
    return int(any(row.is_bad(arguments.limit) for row in rows))


if __name__ == "__main__":
    sys.exit(main())
