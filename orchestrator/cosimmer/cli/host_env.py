"""`cosimmer host-env`."""

import os
import shlex
import site
import sys
import sysconfig
from pathlib import Path

from cosimmer.errors import InputError


def command() -> None:
    """Print the environment in which another tool can load the FMUs that Cosimmer builds.

    Start the tool as in: (eval "$(cosimmer host-env)"; OMEdit). On Windows the lines are PowerShell.
    """
    packages = [*site.getsitepackages(), *([site.getusersitepackages()] if site.ENABLE_USER_SITE else [])]
    settings = {"PYTHONHOME": sys.base_prefix, "PYTHONPATH": os.pathsep.join(packages)}
    if sys.platform == "win32":
        quoted = {name: "'" + text.replace("'", "''") + "'" for name, text in settings.items()}
        for name, text in quoted.items():
            print(f"$env:{name} = {text}")
        print(f"$env:PATH = {quoted['PYTHONHOME']} + ';' + $env:PATH")
        return
    library = _shared_python()
    for name, text in settings.items():
        print(f"export {name}={shlex.quote(text)}")
    preload = str(library)
    if " " in preload:  # LD_PRELOAD splits at spaces, and has no quoting
        print(_prepending("LD_LIBRARY_PATH", str(library.parent)))
        preload = library.name
    print(_prepending("LD_PRELOAD", preload))


def _prepending(name: str, entry: str) -> str:
    return f'export {name}={shlex.quote(entry)}"${{{name}:+:${name}}}"'


def _shared_python() -> Path:
    name = f"libpython{sysconfig.get_config_var('LDVERSION')}.so.1.0"
    # A relocated Python still reports the folder that it was built for.
    folders = [Path(sys.base_prefix, "lib"), Path(sysconfig.get_config_var("LIBDIR") or sys.base_prefix)]
    folders.append(folders[-1] / (sysconfig.get_config_var("MULTIARCH") or ""))
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    raise InputError(
        f"This Python has no shared library ({name}), which other tools need to load the FMUs. Install its "
        "libpython package, or use a Python built with --enable-shared."
    )
