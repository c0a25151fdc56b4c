"""The per-user cache of things that can be made again: built and unpacked FMUs, compiled code."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def cache_folder(part: str) -> Path:
    """A writable folder of the cache; a temporary one where the user's cache cannot be written."""
    folder = Path(os.environ.get("COSIMMER_CACHE") or platformdirs.user_cache_dir("cosimmer")) / part
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder.absolute()
    except OSError:
        pass
    folder = _temporary_root() / part
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@cache
def _temporary_root() -> Path:
    root = Path(tempfile.mkdtemp(prefix="cosimmer-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root
