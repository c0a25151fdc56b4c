"""Keeps pythonfmu's binary from corrupting the heap when its host exits.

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
    if sys.platform != "linux":
        return
    for library in set(Path(resources).parent.glob("binaries/linux64/*.so")) - _libraries:
        _libraries.add(library)
        if not _host_is_python():
            # Here the release also ends the interpreter, so C must call it. The handle is never closed,
            # which keeps the function loaded until then.
            with suppress(OSError):  # the host loaded a copy
                release = ctypes.CDLL(str(library), os.RTLD_NOLOAD).finalizePythonInterpreter
                ctypes.CDLL(None)["__cxa_atexit"](release, None, None)


def _host_is_python() -> bool:
    """An interpreter that the binary started has no command line."""
    return bool(getattr(sys, "orig_argv", None))


@atexit.register
def _release() -> None:
    if _host_is_python():
        for library in _libraries:
            with suppress(OSError):  # already unloaded
                ctypes.CDLL(str(library), os.RTLD_NOLOAD).finalizePythonInterpreter()
