"""Steps independent, expensive FMUs on several threads. The results are those of one thread."""

import ctypes
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

from cosimmer.master.board import Layout
from cosimmer.master.kernel.advance import perform_one
from cosimmer.master.kernel.compiling import compiled
from cosimmer.master.kernel.tables import DONE
from cosimmer.master.plan import Plan
from cosimmer.system.wiring import Wiring

# Handing a call to a thread takes about a fifth of this many processor cycles.
_WORTH_A_THREAD = 500_000


def sort_into_waves(plan: Plan, wiring: Wiring) -> list[tuple[int, int]]:
    """Reorders actions that do not affect each other; returns each wave's first action and size."""
    neighbours: dict[str, set[str]] = defaultdict(set)
    for link in wiring.links:
        neighbours[link.source.component].add(link.target.component)
        neighbours[link.target.component].add(link.source.component)
    edges = [0, *(edge for loop in plan.loops for edge in (loop.first, loop.last + 1)), len(plan.actions)]
    waves = []
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        latest: dict[str, int] = defaultdict(lambda: -1)
        levels = []
        for action in plan.actions[first:end]:
            name = action.component
            blind = wiring.settings.method == "jacobi" and not action.closing
            latest[name] = 1 + max(latest[other] for other in (name, *(() if blind else neighbours[name])))
            levels.append((latest[name], action))
        levels.sort(key=lambda pair: pair[0])
        plan.actions[first:end] = [action for _, action in levels]
        for _, wave in groupby(level for level, _ in levels):
            size = len(list(wave))
            waves.append((first, size))
            first += size
    return waves


class Teams:
    def __init__(self, layout: Layout, waves: list[tuple[int, int]], threads: int) -> None:
        self._layout = layout
        self._waves = [wave for wave in waves if wave[1] > 1]
        self._pool = ThreadPoolExecutor(threads - 1)
        self._threads = threads
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, ctypes.c_int64)(self._run)
        layout.board.limits[0].run_team = ctypes.cast(self._callback, ctypes.c_void_p).value

    def review(self) -> None:
        """Use threads for the waves in which at least two native FMUs have proved expensive."""
        board = self._layout.board
        expensive = [
            row.cycles > _WORTH_A_THREAD * row.steps and not unit.model.tool.startswith("PythonFMU")
            for row, unit in zip(board.units, self._layout.units, strict=True)
        ]
        for first, size in self._waves:
            worthwhile = sum(expensive[unit] for unit in board.actions["unit"][first : first + size]) > 1
            if worthwhile:
                self._perform = compiled(perform_one, (board, 0), lambda: None)
                board.limits[0].plain = False
            board.actions[first].team = size if worthwhile else 0

    def _run(self, first: int, size: int) -> int:
        # Across an event even Jacobi passes values on, so the order matters.
        threads = 1 if self._layout.board.clock[0].crossing else min(self._threads, size)
        queue = list(reversed(range(first, first + size)))
        others = [self._pool.submit(self._work, queue) for _ in range(threads - 1)]
        failures = [self._work(queue), *(other.result() for other in others)]
        for failure in filter(None, failures):
            self._layout.board.pulse[0].unit, outcome = failure
            return outcome
        return DONE

    def _work(self, queue: list[int]) -> tuple[int, int] | None:
        board = self._layout.board
        while True:
            try:
                index = queue.pop()
            except IndexError:
                return None
            if (outcome := self._perform(board, index)) != DONE:
                return board.actions[index].unit, outcome

    def close(self) -> None:
        self._pool.shutdown()
