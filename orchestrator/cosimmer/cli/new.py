"""`cosimmer new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def command(
    plant: Annotated[str, typer.Argument(metavar="PLANT", help="Such as casting or casting/doors.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it is missing.")],
) -> None:
    """Copy a bundled plant into a folder, to edit. No file is overwritten."""
    from cosimmer.system.copying import copy_plant

    files = copy_plant(plant, folder)
    print(f"Wrote {', '.join(map(str, files))}.\nEdit, then run: cosimmer run {shlex.quote(str(files[0]))}")
