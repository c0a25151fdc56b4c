"""Keeps pythonfmu's binary from corrupting the heap when a Python host exits.

If it is still loaded then, it releases one object twice, unless that object is already gone.
"""

import atexit
import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

_libraries: set[Path] = set()


def release_at_exit(resources: str) -> None:
    # Where the binary started the interpreter itself, there is no command line and it must stay in charge.
    if sys.platform == "linux" and getattr(sys, "orig_argv", None):
        _libraries.update(Path(resources).parent.glob("binaries/linux64/*.so"))


@atexit.register
def _release() -> None:
    for library in _libraries:
        with suppress(OSError):  # already unloaded
            ctypes.CDLL(str(library), os.RTLD_NOLOAD).finalizePythonInterpreter()
