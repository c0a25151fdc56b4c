"""Long-lived worker processes on this machine. One that crashes or hangs costs only the case it was on."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from cosimmer.errors import SimulationError, describe_exit
from cosimmer.studies import worker
from cosimmer.studies.cases import Answer, Job, Outcome

# Cases are the unit of parallel work, and sums in one thread come out the same on any machine's core count.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LAST_BYTES = 600


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Died(Exception):
    pass


class _Hung(Exception):
    pass


class _Process:
    """Not `multiprocessing`, which would run a user's script again in each worker."""

    def __init__(self) -> None:
        self.is_worn = False
        self._is_ready = False
        self._messages: SimpleQueue[Any] = SimpleQueue()
        self._printed = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._scratch = tempfile.mkdtemp(prefix="cosimmer-worker-")
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", "from cosimmer.studies.worker import serve; serve()", self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            env={**_ONE_THREAD, **os.environ, "TMPDIR": self._scratch},
            start_new_session=True,  # out of reach of Ctrl-C, which would look like a crash
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def answers(self, job: Job, protect: bool) -> Iterator[Answer]:
        if not self._is_ready:
            try:
                self._next(worker.STALL_SECONDS)
            except Empty:
                raise SimulationError(f"A worker process did not start. {self._last_words()}") from None
            except _Died as death:
                if self._child.returncode < 0:
                    raise
                raise SimulationError(f"A worker process could not start: {death}") from None
            self._is_ready = True
        assert self._child.stdin
        self._printed.truncate(0)
        with suppress(OSError):  # its death shows below
            pickle.dump((job, protect), self._child.stdin)
            self._child.stdin.flush()
        beat, left = worker.Beat("Starting", worker.STALL_SECONDS), job.timeout or float("inf")
        while True:
            allowed, since = beat.free_seconds + max(left, 0.0), time.monotonic()
            try:
                message = self._next(min(allowed, worker.STALL_SECONDS))
            except Empty:
                raise _Hung(_hang(job, beat, allowed < worker.STALL_SECONDS)) from None
            left -= max(0.0, time.monotonic() - since - beat.free_seconds)
            if isinstance(message, worker.Done):
                self.is_worn = message.is_worn
                return
            if isinstance(message, worker.Beat):
                beat = message
                if left < 0:
                    raise _Hung(_hang(job, beat, True))
            else:
                beat = worker.Beat("Working out figures", worker.STALL_SECONDS)
                yield message

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def kill(self) -> None:
        """With whatever its FMUs have started."""
        if self._child.returncode is None and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)
        self._child.kill()
        self._child.wait()

    def close(self) -> None:
        self.kill()
        assert self._child.stdin
        with suppress(OSError):
            self._child.stdin.close()
        self._printed.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _listen(self) -> None:
        assert self._child.stdout
        with suppress(Exception), self._child.stdout as replies:  # a reply cut short raises any of several
            while True:
                self._messages.put(pickle.load(replies))  # written by the worker
        self._messages.put(None)

    def _next(self, seconds: float) -> Any:
        message = self._messages.get(timeout=seconds)
        if message is None:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(5)
            self.kill()
            how = describe_exit(self._child.returncode)
            raise _Died(f"The worker process {how}. {self._last_words()}".strip())
        return message

    def _last_words(self) -> str:
        self._printed.seek(max(0, self._printed.seek(0, os.SEEK_END) - _LAST_BYTES))
        text = self._printed.read().decode(errors="replace").strip()
        return f"It last printed: {text}" if text else ""


def _hang(job: Job, beat: worker.Beat, is_limited: bool) -> str:
    if is_limited:
        return f"It hung or was too slow: stopped at the timeout of {job.timeout:g} s ({beat.activity})."
    return (
        f"It hung, getting no further in {worker.STALL_SECONDS:g} s ({beat.activity}). "
        "Set run.timeout to allow an FMU more or less time, and to learn which one it is."
    )


class Processes:
    """As many as there are threads asking at once. The one used last is used next, for it holds a result."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._is_closed = False

    def serve(self, job: Job, deliver: Callable[[Answer], None]) -> None:
        """After a crash the job is tried once more, watched closely enough to name the FMU at fault.

        The first may have been another case's doing, or the system's for want of memory.
        """
        answered, last, crash = 0, None, ""
        for protect in (False, True):
            process, first = self._take(), answered
            try:
                for answer in process.answers(replace(job, economics=job.economics[first:]), protect):
                    if last:
                        deliver(last)
                    last = _after_crash(answer._replace(position=answered), crash)
                    answered += 1
            except (_Died, _Hung) as trouble:
                process.is_worn, crash = True, str(trouble)
                if isinstance(trouble, _Hung):
                    break
            except BaseException:
                process.is_worn = True
                raise
            finally:
                self._give_back(process)
            if answered == len(job.economics):
                break
        # Held back until the process is free, or the next job would start another.
        if last:
            deliver(last)
        for position in range(answered, len(job.economics)):
            deliver(Answer(job.number, position, Outcome("failed", cause=crash), not position))

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._busy:
                process.kill()
            while self._idle:
                self._idle.pop().close()

    def _take(self) -> _Process:
        with self._lock:
            if self._is_closed:
                raise SimulationError("The study has been stopped.")
            while self._idle and not self._idle[-1].is_alive:
                self._idle.pop().close()
            process = self._idle.pop() if self._idle else _Process()
            self._busy.add(process)
            return process

    def _give_back(self, process: _Process) -> None:
        with self._lock:
            self._busy.remove(process)
            if process.is_worn or self._is_closed:
                process.close()
            else:
                self._idle.append(process)
            if self._is_closed:  # what became of its case is no fault of the case
                raise SimulationError("The study has been stopped.")


def _after_crash(answer: Answer, crash: str) -> Answer:
    outcome = answer.outcome
    if not crash or outcome.status != "ok":
        return answer
    warnings = (*outcome.warnings, f"This is a second attempt. {crash}")
    return answer._replace(outcome=replace(outcome, warnings=warnings))


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self._processes = Processes()
        self._threads = ThreadPoolExecutor(count, "cosimmer-study")
        self._answers: SimpleQueue[Answer | BaseException] = SimpleQueue()

    def submit(self, job: Job) -> None:
        self._threads.submit(self._processes.serve, job, self._answers.put).add_done_callback(self._ended)

    def collect(self, seconds: float) -> Answer | None:
        try:
            answer = self._answers.get(timeout=seconds)
        except Empty:
            return None
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def remark(self) -> str:
        return ""

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)

    def _ended(self, future: Future[None]) -> None:
        if not future.cancelled() and (error := future.exception()):
            self._answers.put(error)
