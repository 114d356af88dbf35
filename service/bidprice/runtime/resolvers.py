"""The asyncio worker pool that runs re-solves, each worker on a thread of its own."""

import asyncio
import logging
import time
from collections import deque
from functools import partial
from weakref import WeakSet

from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Resolve, Solve
from bidprice.policies.base import Plan
from bidprice.runtime import work
from bidprice.runtime.committer import Committer
from bidprice.runtime.live import KnownOrders, LivePool
from bidprice.runtime.threads import Worker
from bidprice.solver.budget import BUDGET_SECONDS, Budget

log = logging.getLogger("bidprice")

SLOW_SECONDS = 1.0
_LOOK_SECONDS = 0.05

# A quick re-solve is mostly Python, and takes turns at the GIL with the decisions. While those are waiting,
# the workers rest between re-solves so as to take this share of the time between them.
_SHARE_WHILE_BUSY = 0.25
_LONGEST_REST_SECONDS = 0.05  # a slow re-solve is mostly HiGHS, which needs no GIL


class Resolvers:
    """Pools take turns, and each has at most one re-solve in flight. Slow ones never have every worker."""

    def __init__(self, solve: Solve, committer: Committer, workers: int) -> None:
        self._solve, self._committer, self.workers = solve, committer, workers
        self._queue: asyncio.Queue[LivePool] = asyncio.Queue()
        self._queued: set[LivePool] = set()
        self._slow: WeakSet[LivePool] = WeakSet()
        """The pools whose last re-solve was slow."""
        self._slow_running: set[LivePool] = set()
        self._slow_waiting: deque[LivePool] = deque()

    def offer(self, pool: LivePool) -> None:
        if pool.core.resolve_due and pool not in self._queued:
            self._queued.add(pool)
            self._queue.put_nowait(pool)

    async def work(self) -> None:
        thread = Worker("bidprice-resolve")
        try:
            while True:
                pool = await self._queue.get()
                try:
                    await self._resolve(pool, thread)
                except Exception as error:  # one pool's fault must not cost the others a worker
                    log.exception("a re-solve failed", extra={"pool": pool.core.settings.id})
                    self._slow_running.discard(pool)
                    self._committer.tell(pool, partial(_give_up, error), 0)
        finally:
            thread.stop()

    async def _resolve(self, pool: LivePool, thread: Worker) -> None:
        is_wanted = not (pool.dropped or pool.busy) and pool.core.resolve_due  # a long turn offers it again
        if is_wanted and pool in self._slow and not self._may_run_slowly(pool):
            self._slow_waiting.append(pool)
            return
        self._queued.remove(pool)
        seconds = await self._run(pool, thread) if is_wanted else 0.0
        self._slow_running.discard(pool)
        if self._slow_waiting and self._has_room_for_slow:
            self._queue.put_nowait(self._slow_waiting.popleft())
        if seconds and self._committer.is_deciding:
            await asyncio.sleep(min(_LONGEST_REST_SECONDS, seconds * (self.workers / _SHARE_WHILE_BUSY - 1)))

    async def _run(self, pool: LivePool, thread: Worker) -> float:
        # Its input is taken only now, so that it does not age in the queue.
        job, budget, started = pool.core.begin_resolve(at_once=True), Budget(BUDGET_SECONDS), time.monotonic()
        solving = thread.call(self._solve_within, job, budget)
        try:
            while not (await asyncio.wait([solving], timeout=_LOOK_SECONDS))[0]:
                is_slow = time.monotonic() - started > SLOW_SECONDS
                if pool.dropped or not pool.core.wants(job) or (is_slow and not self._may_run_slowly(pool)):
                    budget.call_off()
        finally:
            budget.call_off()  # should the node be stopping
        result, seconds = solving.result()
        if time.monotonic() - started > SLOW_SECONDS:
            self._slow.add(pool)
        else:
            self._slow.discard(pool)
        estimate = work.LONG if pool.busy else work.of_swap(pool.core, job, result)
        self._committer.tell(pool, partial(_swap, result, seconds), estimate)
        return seconds

    def _solve_within(self, job: Resolve, budget: Budget) -> tuple[Plan | Exception, float]:
        try:
            with budget:
                return self._solve(job)
        except Exception as error:
            return error, 0.0

    @property
    def _has_room_for_slow(self) -> bool:
        return len(self._slow_running) < max(1, self.workers - 1)

    def _may_run_slowly(self, pool: LivePool) -> bool:
        if self._has_room_for_slow:
            self._slow_running.add(pool)
        return pool in self._slow_running


def _give_up(error: Exception, core: PoolCore, _: KnownOrders) -> None:
    core.job, core.pricing.due = None, False
    core.fail_resolve(error)


def _swap(result: Plan | Exception, seconds: float, core: PoolCore, _: KnownOrders) -> None:
    pricing, last_error = core.pricing, core.resolves.last_error
    before = {name: array.copy() for name, array in pricing.save_prices().items()}
    try:
        core.end_resolve(result, seconds)
    except Exception as error:
        # A plan that breaks half way in must not cost the orders of its group their answers.
        pricing.load_prices(before)
        core.fail_resolve(error)
    if core.resolves.last_error != last_error:
        log.warning("a re-solve failed", extra={"pool": core.settings.id, "error": core.resolves.last_error})
