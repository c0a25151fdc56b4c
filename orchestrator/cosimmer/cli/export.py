"""`cosimmer export`."""

from pathlib import Path
from typing import Annotated

import typer

from cosimmer.cli import options
from cosimmer.cli.console import progress_bar, warn
from cosimmer.errors import InputError


def command(
    system: options.SystemArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE.ssp")],
    set_values: options.SetOption = None,
    swap: options.SwapOption = None,
    stop: options.StopOption = None,
    step: options.StepOption = None,
    tolerance: options.ToleranceOption = None,
) -> None:
    """Write a system as an SSP archive, with its FMUs, tables and files."""
    from cosimmer.system.binding import Binding
    from cosimmer.system.loading import load
    from cosimmer.system.ssp.writing import write_ssp

    if file.suffix.lower() != ".ssp":
        raise InputError(f"{file} must end in .ssp.")
    values, swaps = options.assignments("--set", set_values), options.assignments("--swap", swap)
    with progress_bar() as show:
        binding = Binding(
            load(system, set=values, swap=swaps, stop=stop, step=step, tolerance=tolerance), show
        )
        notes = write_ssp(binding, file)
    warn(*binding.wiring().warnings, *notes)
    print(f"Wrote {file}.")
