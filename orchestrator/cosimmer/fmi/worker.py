"""The process that an isolated unit runs in. It talks over its standard pipes and ends with its parent."""

import atexit
import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

from cosimmer.errors import InputError
from cosimmer.fmi.fmu_model import FmuModel
from cosimmer.fmi.opening import open_here
from cosimmer.fmi.unit import Discarded, UnitError

_PR_SET_PDEATHSIG = 1


class _Worker:
    def __init__(self) -> None:
        self._requests, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        # What the FMU prints or reads must not touch the pipes.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._sending = threading.Lock()

    def _send(self, kind: str, content: Any) -> None:
        with self._sending:  # an FMU may log from threads of its own
            self._replies.write(pickle.dumps((kind, content)))
            self._replies.flush()

    def serve(self) -> None:
        while True:
            try:
                calls = pickle.load(self._requests)
            except EOFError:
                return
            try:
                results = [self._perform(method, *arguments) for method, arguments in calls]
            except InputError as error:
                self._send("bad input", error.faults)
            except UnitError as error:
                self._send("discard" if isinstance(error, Discarded) else "failure", str(error))
            except Exception as error:
                self._send("failure", f"{type(error).__name__}: {error}")
            else:
                self._send("result", results[-1])

    def _perform(self, method: str, *arguments: Any) -> Any:
        if method == "open":
            return self._open(*arguments)
        if method in ("set", "set_slopes", "get"):
            arguments = [self._unit.model.variables[name] for name in arguments[0]], *arguments[1:]
        result = getattr(self._unit, method)(*arguments)
        if method == "close":
            _tidy_up()
        return result

    def _open(self, name: str, model: FmuModel, parent: int, parent_thread_lasts: bool) -> None:
        _end_with(parent, parent_thread_lasts)
        self._unit = open_here(name, model, lambda *message: self._send("log", message))


def _tidy_up() -> None:
    """The parent kills this process as soon as it is told that the unit is closed."""
    atexit._run_exitfuncs()
    sys.stdout.flush()
    ctypes.CDLL("msvcrt" if sys.platform == "win32" else None).fflush(None)


def _end_with(parent: int, parent_thread_lasts: bool) -> None:
    # The signal also ends an FMU that hangs holding the GIL, but it comes when the starting thread ends.
    if sys.platform == "linux" and parent_thread_lasts:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


def serve() -> None:
    _Worker().serve()
