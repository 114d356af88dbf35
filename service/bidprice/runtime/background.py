"""Running a pool by itself, with each re-solve on another thread."""

import os
import threading
import time
import weakref
from queue import Empty, SimpleQueue

from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Resolve, Solve
from bidprice.model.errors import CalledOff
from bidprice.policies.base import Plan

_REST = 3.0  # times a re-solve's seconds, before the next: much of one is Python, which holds the GIL
_LONGEST_REST_SECONDS = 0.05

Outcome = tuple[Plan | Exception, float]


class BackgroundDriver(Driver):
    """A re-solve is swapped in by the first call after it has ended."""

    def __init__(self, pool: PoolCore, solve: Solve) -> None:
        super().__init__(pool, solve)
        self._process: int | None = None
        self._jobs: SimpleQueue[Resolve | None] = SimpleQueue()
        self._outcomes: SimpleQueue[Outcome] = SimpleQueue()
        self._rest_until = 0.0

    def resolve(self) -> None:
        pool = self.pool
        if pool.job:
            try:
                result, seconds = self._outcomes.get_nowait()
            except Empty:
                if self._process == os.getpid():
                    return
                result, seconds = CalledOff("no thread survives a fork"), 0.0
            pool.end_resolve(result, seconds)
            self._rest_until = time.monotonic() + min(_REST * seconds, _LONGEST_REST_SECONDS)
        if pool.resolve_due and time.monotonic() >= self._rest_until and self._has_thread():
            self._jobs.put(pool.begin_resolve())

    def _has_thread(self) -> bool:
        """It ends when the driver is no longer used."""
        if self._process != os.getpid():
            self._jobs, self._outcomes = SimpleQueue(), SimpleQueue()
            arguments = self._solve, self._jobs, self._outcomes
            try:
                threading.Thread(target=_serve, args=arguments, name="bidprice-resolve", daemon=True).start()
            except RuntimeError:  # as while Python exits
                return False
            self._process, weakref.finalize(self, self._jobs.put, None).atexit = os.getpid(), False
        return True


def _serve(solve: Solve, jobs: SimpleQueue[Resolve | None], outcomes: SimpleQueue[Outcome]) -> None:
    while job := jobs.get():
        outcomes.put(solve(job))
        del job  # or its sample would live until the next
