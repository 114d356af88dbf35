"""Running a pool by itself, with each re-solve on another thread."""

import atexit
import os
import threading
import time
import weakref
from queue import SimpleQueue

from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Resolve, Solve
from bidprice.forecast.stage import NEVER
from bidprice.model.errors import CalledOff
from bidprice.runtime.solving_apart import Outcome
from bidprice.solver.budget import BUDGET_SECONDS, Budget

_REST = 3.0  # times a re-solve's seconds, before the next: much of one is Python, which holds the GIL
_LONGEST_REST_SECONDS = 1.0


class BackgroundDriver(Driver):
    """A re-solve is swapped in by the first call after it has ended."""

    def __init__(self, pool: PoolCore, solve: Solve) -> None:
        super().__init__(pool, solve)
        self._process: int | None = None
        self._jobs: SimpleQueue[Resolve | None] = SimpleQueue()
        self._outcomes: SimpleQueue[Outcome] = SimpleQueue()
        self._rest_until, self._history = 0.0, pool.history

    def resolve(self) -> None:
        # Without the first plan of a season, or from a new history, the next orders could go for nothing.
        self._resolve(waits=not self.pool.pricing.seen or self.pool.history is not self._history)

    def resolve_first(self) -> None:
        self._resolve(waits=True)

    def _resolve(self, *, waits: bool) -> None:
        pool, self._history = self.pool, self.pool.history
        while True:
            if pool.job and not self._swap_in(waits):
                return
            if not (
                pool.resolve_due and (waits or time.monotonic() >= self._rest_until) and self._has_thread()
            ):
                return
            self._jobs.put(pool.begin_resolve())

    def orders_in_a_run(self) -> int:
        """Re-solves that fall due behind another merge into one, so there is no need to stop for them."""
        return NEVER if self.pool.job or self.pool.resolve_due else self.orders_until_resolve()

    def has_news(self) -> bool:
        return not self._outcomes.empty() or (self.pool.resolve_due and time.monotonic() >= self._rest_until)

    def _swap_in(self, waits: bool) -> bool:
        if not waits and self._outcomes.empty() and self._process == os.getpid():
            return False
        outcome = self._outcomes.get() if self._process == os.getpid() else (CalledOff("forked"), 0.0)
        self.pool.end_resolve(*outcome)
        if not waits:
            self._rest_until = time.monotonic() + min(_REST * outcome[1], _LONGEST_REST_SECONDS)
        return True

    def _has_thread(self) -> bool:
        """It ends when the driver is no longer used. None survives a fork."""
        if self._process != os.getpid():
            self._jobs, self._outcomes = SimpleQueue(), SimpleQueue()
            arguments = self._solve, self._jobs, self._outcomes
            try:
                threading.Thread(target=_serve, args=arguments, name="bidprice-resolve", daemon=True).start()
            except RuntimeError:  # as while Python exits
                return False
            self._process, weakref.finalize(self, self._jobs.put, None).atexit = os.getpid(), False
        return not _running.has_stopped


class _Running:
    """The re-solves under way. An exit during one aborts, and a fork copies the locks that it holds."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.has_stopped = False
        self._budgets: set[Budget] = set()
        self._changed = threading.Condition()

    def solve(self, solve: Solve, job: Resolve) -> Outcome:
        budget = Budget(BUDGET_SECONDS)
        with self._changed:
            if self.has_stopped:
                return CalledOff("Python is exiting"), 0.0
            self._budgets.add(budget)
        try:
            with budget:
                return solve(job)
        finally:
            with self._changed:
                self._budgets.remove(budget)
                self._changed.notify_all()

    def pause(self) -> None:
        self._changed.acquire()
        while self._budgets:
            for budget in self._budgets:
                budget.call_off()
            self._changed.wait()

    def resume(self) -> None:
        self._changed.release()

    def stop(self) -> None:
        self.has_stopped = True
        self.pause()
        self.resume()


_running = _Running()
atexit.register(_running.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_running.pause, after_in_parent=_running.resume, after_in_child=_running.reset)


def _serve(solve: Solve, jobs: SimpleQueue[Resolve | None], outcomes: SimpleQueue[Outcome]) -> None:
    while job := jobs.get():
        outcomes.put(_running.solve(solve, job))
        del job  # or its sample would live until the next
