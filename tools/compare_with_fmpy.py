"""Runs every FMU in a folder with Cosimmer and with fmpy, and tabulates how far the outputs differ.

    python -m tools.compare_with_fmpy FOLDER

Each interface of each FMU runs its default experiment: in Cosimmer once with the fixed step that
fmpy takes, and once error-controlled. Continuous inputs that start at 0 are held at 1, so that
something moves. A difference is the largest of any numeric output, as a fraction of that output's
largest magnitude. Exits 1 if Cosimmer fails where fmpy does not, or if a fixed-step difference
exceeds --limit.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from fmpy import read_model_description, simulate_fmu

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


class _Worker:
    """A process to simulate in, as an FMU may crash or hang. It is replaced after any failure."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._process: Any = None

    def attempt(
        self, simulate: Callable[..., pd.DataFrame], *arguments: Any
    ) -> tuple[pd.DataFrame | None, str]:
        """The outputs, or why there are none."""
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs,))
            self._process.start()
            theirs.close()
        try:
            self._pipe.send((simulate, arguments))
            signals, failure = self._pipe.recv() if self._pipe.poll(self._timeout) else (None, "timed out")
        except (EOFError, ConnectionError):
            signals, failure = None, "crashed"
        if failure:
            self.close()
        return signals, failure

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None


def _serve(pipe: Connection) -> None:
    while True:
        simulate, arguments = pipe.recv()
        try:
            pipe.send((simulate(*arguments), ""))
        except Exception as error:
            pipe.send((None, str(error) or type(error).__name__))


def compare_folder(folder: Path, timeout: float) -> Iterator[Row]:
    with closing(_Worker(timeout)) as ours, closing(_Worker(timeout)) as theirs:
        for path in sorted(folder.rglob("*.fmu")):
            name = str(path.relative_to(folder))
            try:
                models = [read_model(path, prefer=interface) for interface in read_model(path).interfaces]
            except cosimmer.InputError as error:
                refusal = str(error).removeprefix(str(path.absolute())).lstrip(": ")
                yield Row(
                    name, cosimmer_failure=refusal, fmpy_failure=theirs.attempt(_with_fmpy, path, {})[1]
                )
            else:
                yield from (_compare(name, model, ours, theirs) for model in models)


def _compare(name: str, model: FmuModel, ours: _Worker, theirs: _Worker) -> Row:
    start = model.default_start or 0.0
    stop = start + 1 if model.default_stop is None else model.default_stop
    step = model.default_step or (stop - start) / _INTERVALS
    step *= max(1, round((stop - start) / step / _INTERVALS))
    is_exchange = model.interface == "model-exchange"
    inputs = {
        variable.name: 1.0
        for variable in model.having("input")
        if variable.continuous and variable.start == 0 and variable.element is None
        if variable.maximum is None or variable.maximum >= 1
    }
    experiment = {
        "start_time": start,
        "stop_time": stop,
        "output_interval": step,
        "start_values": inputs,
        "fmi_type": "ModelExchange" if is_exchange else "CoSimulation",
        "relative_tolerance": _SOLVER_TOLERANCE if is_exchange else None,
    }
    expected, their_failure = theirs.attempt(_with_fmpy, model.path, experiment)
    row = Row(name, model.fmi_version, model.interface, fmpy_failure=their_failure)
    component = {"fmu": str(model.path), "interface": model.interface, "parameters": inputs}
    settings = {"start": start, "stop": stop, "output_interval": step}
    for column, stepping in (("fixed_step", {"step": step}), ("error_controlled", {})):
        signals, failure = ours.attempt(_with_cosimmer, component, settings | stepping)
        if signals is None:
            return row._replace(cosimmer_failure=failure)
        if expected is not None and (differences := _differences(signals, expected, step)):
            worst = max(differences, key=lambda output: np.nan_to_num(differences[output], nan=np.inf))
            row = row._replace(**{column: differences[worst]}, outputs=len(differences))
            row = row._replace(worst_output=row.worst_output or (worst if differences[worst] else ""))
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


def _with_cosimmer(component: dict[str, Any], settings: dict[str, Any]) -> pd.DataFrame:
    system = cosimmer.System.model_validate({"components": {"fmu": component}, "run": settings})
    return cosimmer.run(system).signals.rename(columns=lambda name: name.removeprefix("fmu."))


def _with_fmpy(path: Path, experiment: dict[str, Any]) -> pd.DataFrame:
    description = read_model_description(path, validate=False)
    # With a fixed step, Cosimmer too leaves the FMU's solver its own tolerance.
    if description.defaultExperiment:
        description.defaultExperiment.tolerance = None
    result = simulate_fmu(str(path), model_description=description, validate=False, **experiment)
    columns = {}
    for name in result.dtype.names:
        for index in np.ndindex(result[name].shape[1:]):
            subscript = f"[{','.join(str(i + 1) for i in index)}]" if index else ""
            columns[name + subscript] = result[name][:, *index]
    return pd.DataFrame(columns).set_index("time")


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
    numbers = Row._fields.index("cosimmer_failure")
    print_table([field.replace("_", " ") for field in Row._fields[:numbers]], (row[:numbers] for row in rows))
    for row in rows:
        for tool, failure in (("Cosimmer", row.cosimmer_failure), ("fmpy", row.fmpy_failure)):
            if failure:
                print(*f"{row.fmu} {row.interface} fails in {tool}: {failure}".split())
    return int(any(row.is_bad(arguments.limit) for row in rows))


if __name__ == "__main__":
    sys.exit(main())
