"""Compiles the kernel once per user, into a cache keyed by its source."""

import hashlib
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

from cosimmer.cache import cache_folder
from cosimmer.master.kernel.machine import OPTIONS

# numba itself would notice a change only in the file that holds the function.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_KEY = hashlib.sha256(_SOURCES + f"{numba.__version__}{sys.version}{__file__}".encode()).hexdigest()[:16]
_entry_points: dict[Callable[..., int], Callable[..., int]] = {}


def compiled(function: Callable[..., int], example: tuple[Any, ...], compiling: Callable[[], None]) -> Any:
    """`function` for arguments of the example's types. `compiling` is called before a long wait."""
    if function not in _entry_points:
        folder = cache_folder("kernel") / f"{function.__name__}-{_KEY}"
        signature = tuple(map(numba.typeof, example))
        if not folder.exists():
            compiling()
        with FileLock(folder.with_suffix(".lock")):
            try:
                _entry_points[function] = _load_or_compile(function, signature, folder)
            except numba.core.errors.NumbaError:
                raise
            except Exception:  # a damaged cache fails in many ways
                shutil.rmtree(folder, ignore_errors=True)
                compiling()
                _entry_points[function] = _load_or_compile(function, signature, folder)
    return _entry_points[function]


def _load_or_compile(function: Callable[..., int], signature: tuple[Any, ...], folder: Path) -> Any:
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **OPTIONS)(function)  # type: ignore[call-overload]
    finally:
        config.CACHE_DIR = usual
    # The entry point skips the dispatcher, which would take longer to type the tables than a step takes.
    return dispatcher.compile(signature)
