"""What FMUs built with pythonfmu need of a host that is itself Python."""

import atexit
import ctypes
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path

from cosimmer.fmi.fmu_model import FmuModel

# Whoever loaded such a module first, it is the same code.
_NAMED_BY_CONTENT = re.compile(r"cosimmer_[0-9a-f]{16}(_slave)?")
_claimed: dict[str, str] = {}
"""The checksum of the FMU that each top-level module in this process came from."""
_resource_folders: set[str] = set()


def claim_modules(model: FmuModel) -> bool:
    """Reserve the FMU's module names; False if one is taken, so that other code would run in its place."""
    names = {name for name in model.python_modules - {"pythonfmu"} if not _NAMED_BY_CONTENT.fullmatch(name)}
    if any(_claimed[name] != model.checksum if name in _claimed else _exists(name) for name in names):
        return False
    # Its binary fits only the release that built it. The import keeps its partial copy out of sys.modules.
    brings_loader = "pythonfmu" in model.python_modules
    if brings_loader and model.tool != f"PythonFMU {import_module('pythonfmu').__version__}":
        return False
    _claimed.update(dict.fromkeys(names, model.checksum))
    return True


def _exists(module: str) -> bool:
    spec = PathFinder.find_spec(module)
    return module in sys.modules or bool(spec and spec.origin)  # a mere folder of that name has no origin


def host_search_path() -> list[str]:
    return [entry for entry in sys.path if entry not in _resource_folders]


def resource_uri(resources: Path) -> bytes:
    """pythonfmu strips `file://` and decodes `%20`, and nothing else."""
    if "%20" in str(resources):
        resources = _plainly_named_copy(resources)
    return b"file:///" + os.fsencode(resources.as_posix().removeprefix("/"))


@cache
def _plainly_named_copy(resources: Path) -> Path:
    folder = tempfile.mkdtemp(prefix="cosimmer-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return shutil.copytree(resources, Path(folder, "resources"))


@contextmanager
def instantiating(model: FmuModel) -> Iterator[None]:
    """Undo the loader's damage: each instance adds to sys.path and drops a reference that it never took."""
    before = list(sys.path)
    if module := sys.modules.get(model.python_script):
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(vars(module)))
    try:
        yield
    finally:
        if not module and (module := sys.modules.get(model.python_script)):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(vars(module)))
        # Its folder stays, last and once, for what it imports later.
        added = [entry for entry in dict.fromkeys(sys.path) if entry not in before]
        _resource_folders.update(added)
        sys.path[:] = before + added
