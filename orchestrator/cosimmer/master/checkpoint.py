"""A run's state in one zip file, from which it goes on as if it had not been interrupted.

`state.json` holds the master's tables by name, `units/N` each FMU's serialised state in the order
of the components' names, and `rows/N` the rows so far as little-endian doubles.
"""

import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cosimmer.errors import InputError
from cosimmer.master.board import Layout
from cosimmer.master.crew import Crew
from cosimmer.results.recording import Recording
from cosimmer.system.wiring import Wiring

FORMAT_VERSION = 1
_FIELDS = {"signals": ("value", "slope", "scale", "limited", "restless"), "units": ("steps", "cycles")}


def _identity(wiring: Wiring) -> dict[str, Any]:
    """All that a resumed run must share with the first; it may stop later."""
    free = ("stop", "max_cycles", "threads", "timeout")
    identity = {
        **{f"run.{key}": value for key, value in asdict(wiring.settings).items() if key not in free},
        # A library component goes by its name, so that a later release can resume the run.
        **{
            f"the file of {i.name}": i.model.name if i.from_library else i.model.checksum
            for i in wiring.instances
        },
        **{f"the step of {i.name}": i.step for i in wiring.instances},
        **{
            f"{i.name}.{k}": wiring.files.get(f"{i.name}.{k}", v)
            for i in wiring.instances
            for k, v in i.values.items()
        },
        **{f"the source of {k.target}": [str(k.source), k.factor, k.offset, k.delayed] for k in wiring.links},
    }
    return json.loads(json.dumps(identity))


def _row_names(layout: Layout) -> dict[str, list[str]]:
    return {"signals": list(map(str, layout.pins)), "units": [unit.name for unit in layout.units]}


def write_checkpoint(
    path: Path, wiring: Wiring, crew: Crew, layout: Layout, recording: Recording, more: dict[str, Any]
) -> None:
    board = layout.board
    state = {
        "format_version": FORMAT_VERSION,
        "identity": _identity(wiring),
        "columns": ["time", *map(str, recording.columns)],
        "clock": {name: board.clock[name][0].item() for name in board.clock.dtype.names},
        "inverses": board.inverses.tolist(),
        **{
            table: {
                field: dict(zip(names, getattr(board, table)[field].tolist(), strict=True))
                for field in _FIELDS[table]
            }
            for table, names in _row_names(layout).items()
        },
        "more": more,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("state.json", json.dumps(state))
            for index, unit in enumerate(layout.units):
                with crew.calling(unit.name):
                    archive.writestr(f"units/{index}", unit.serialize())
            for index, rows in enumerate(recording.blocks()):
                archive.writestr(f"rows/{index}", rows.astype("<f8").tobytes())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_checkpoint(
    path: Path, wiring: Wiring, crew: Crew, layout: Layout, recording: Recording
) -> dict[str, Any]:
    """Put the units, the board and the recording where they were; returns what was given as `more`."""
    board = layout.board
    try:
        with zipfile.ZipFile(path) as archive:
            state = json.loads(archive.read("state.json"))
            _check_matches(path, state, wiring)
            stored, wanted = state["columns"], ["time", *map(str, recording.columns)]
            if lacking := [name for name in wanted if name not in stored]:
                raise InputError(f"{path} belongs to a run that did not record {', '.join(lacking[:8])}.")
            for index, unit in enumerate(layout.units):
                with crew.calling(unit.name):
                    unit.deserialize(archive.read(f"units/{index}"))
            recording.clear()
            for name in archive.namelist():
                if name.startswith("rows/"):
                    rows = np.frombuffer(archive.read(name), "<f8").reshape(-1, len(stored))
                    recording.append(rows[:, list(map(stored.index, wanted))])
        for name, value in state["clock"].items():
            board.clock[name] = value
        board.inverses[:] = state["inverses"]
        for table, names in _row_names(layout).items():
            for field in _FIELDS[table]:
                getattr(board, table)[field] = [state[table][field][name] for name in names]
        return state["more"]
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a readable checkpoint: {error}.") from error


def _check_matches(path: Path, state: dict[str, Any], wiring: Wiring) -> None:
    if state["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer Cosimmer. Upgrade to resume it.")
    then, now = state["identity"], _identity(wiring)
    # A setting that the checkpoint does not know came with a later release.
    keys = then.keys() | {key for key in now if not key.startswith("run.")}
    if changed := sorted(key for key in keys if then.get(key) != now.get(key)):
        raise InputError(f"{path} belongs to a different run: {', '.join(changed[:8])} changed.")
    stop, reached = wiring.settings.stop, state["clock"]["time"]
    if stop is not None and reached > stop:
        raise InputError(f"{path} is at {reached:.10g} s, past the stop time of {stop:.10g} s.")
