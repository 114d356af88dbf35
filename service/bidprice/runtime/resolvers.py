"""The asyncio worker pool that runs re-solves, each worker on a thread of its own."""

import asyncio
import logging
from functools import partial

from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Solve
from bidprice.policies.base import Plan
from bidprice.runtime.committer import Committer
from bidprice.runtime.live import KnownOrders, LivePool
from bidprice.runtime.threads import Worker

log = logging.getLogger("bidprice")

# A quick re-solve is mostly Python, and takes turns at the GIL with the decisions. While those are waiting,
# the workers rest between re-solves so as to take this share of the time between them.
_SHARE_WHILE_BUSY = 0.25
_LONGEST_REST_SECONDS = 0.05  # a slow re-solve is mostly HiGHS, which needs no GIL


class Resolvers:
    """Pools take turns. One has at most one re-solve in flight, so a slow LP holds up only one worker."""

    def __init__(self, solve: Solve, committer: Committer, workers: int) -> None:
        self._solve, self._committer, self.workers = solve, committer, workers
        self._queue: asyncio.Queue[LivePool] = asyncio.Queue()
        self._queued: set[LivePool] = set()

    def offer(self, pool: LivePool) -> None:
        if pool.core.resolve_due and pool not in self._queued:
            self._queued.add(pool)
            self._queue.put_nowait(pool)

    async def work(self) -> None:
        thread = Worker("bidprice-resolve")
        try:
            while True:
                await self._resolve(await self._queue.get(), thread)
        finally:
            thread.stop()

    async def _resolve(self, pool: LivePool, thread: Worker) -> None:
        self._queued.remove(pool)
        if pool.dropped or not pool.core.resolve_due:
            return
        result: Plan | Exception
        try:
            # Its input is taken only now, so that it does not age in the queue.
            result, seconds = await thread.call(self._solve, pool.core.begin_resolve())
        except Exception as error:
            result, seconds = error, 0.0
        self._committer.tell(pool, partial(_swap, result, seconds))
        if self._committer.is_deciding:
            await asyncio.sleep(min(_LONGEST_REST_SECONDS, seconds * (self.workers / _SHARE_WHILE_BUSY - 1)))


def _swap(result: Plan | Exception, seconds: float, core: PoolCore, _: KnownOrders) -> None:
    policy, last_error = core.pricing.policy, core.resolves.last_error
    before = {name: array.copy() for name, array in policy.save().items()}
    try:
        core.end_resolve(result, seconds)
    except Exception as error:
        # A plan that breaks half way in must not cost the orders of its group their answers.
        policy.load(before)
        core.fail_resolve(error)
    if core.resolves.last_error != last_error:
        log.warning("a re-solve failed", extra={"pool": core.settings.id, "error": core.resolves.last_error})
