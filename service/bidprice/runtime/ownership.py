"""A node's lease, as the node itself sees it, and who owns what."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from bidprice.model.errors import InvalidInput, StoreError, Unavailable
from bidprice.runtime.threads import Worker
from bidprice.store.membership import Member, Owners

log = logging.getLogger("bidprice")

RENEW_SECONDS = 0.2
_TRUSTED_SHARE = 0.9  # of a lease: the database's clock may run faster than this machine's
_JOIN_SECONDS = 3.0  # an earlier life at this address has fallen silent well before this
_LEAVE_SECONDS = 5.0

# Unlike the usual monotonic clock, this one runs on while the machine sleeps.
_now: Callable[[], float] = partial(time.clock_gettime, getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Lease:
    """Counted from before each renewal is sent, so it always ends here before it ends in the database."""

    def __init__(self, member: Member, ended: Callable[[], None]) -> None:
        """`ended` is told when the pools in memory can no longer be trusted."""
        self._member, self._ended = member, ended
        self._thread = Worker("bidprice-lease")
        self._deadline = 0.0
        self._stored_term: str | None = None
        self._complaint = ""
        self._counts: Counter[str | None] = Counter()
        self.term = 0
        """Rises whenever the lease ends."""
        self.addresses: frozenset[str] = frozenset()
        self.takers: frozenset[str] = frozenset()
        self.owners: Owners = {}
        self.assigned: dict[str, None] = {}
        """This node's pools, oldest first, whether or not it has loaded them."""

    @property
    def valid(self) -> bool:
        return _now() < self._deadline

    def check(self, term: int | None = None) -> None:
        """With a term, the lease must also have been held ever since."""
        if _now() >= self._deadline or (term is not None and term != self.term):
            raise Unavailable("this node has lost touch with the store")

    async def join(self) -> None:
        deadline = _now() + _JOIN_SECONDS
        while not await self._renew():
            if _now() > deadline:
                raise InvalidInput(
                    f"a running node has the address {self._member.address}: give each its own",
                    field="--advertise",
                )
            await asyncio.sleep(RENEW_SECONDS)

    async def renew(self) -> None:
        try:
            complaint = "" if await self._renew() else "another node has taken this one's address"
        except StoreError as error:
            complaint = str(error)
        if complaint and complaint != self._complaint:
            log.error("the lease could not be renewed", extra={"error": complaint})
        self._complaint = complaint

    def watch(self) -> None:
        if not self.valid:
            self._end()

    def surplus(self) -> int:
        """How many pools this node should hand over now. Only the most loaded node has any."""
        loads = sorted((self._counts[address], address) for address in self.takers)
        if not loads or loads[-1][1] != self._member.address or loads[-1][0] - loads[0][0] < 2:
            return 0
        fair_share = -(-sum(load for load, _ in loads) // len(loads))
        return max(1, loads[-1][0] - fair_share)

    async def leave(self, *, for_good: bool = False) -> None:
        try:
            await asyncio.wait_for(self._thread.call(self._member.leave, for_good), _LEAVE_SECONDS)
        except (StoreError, TimeoutError) as error:
            log.warning("the lease is left to run out", extra={"error": str(error)})

    async def close(self) -> None:
        if self.term or self._stored_term:
            await self.leave(for_good=True)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._thread.call(self._member.close), RENEW_SECONDS)
        self._thread.stop()

    async def _renew(self) -> bool:
        sent = _now()
        renewal = await self._thread.call(self._member.renew)
        if renewal is None or renewal.term != self._stored_term or not self.valid:
            self._end()
        if renewal is None:
            return False
        self._stored_term, self._deadline = renewal.term, sent + _TRUSTED_SHARE * self._member.lease_seconds
        self.addresses, self.takers = renewal.addresses, renewal.takers
        if renewal.owners is not None:
            self.owners, address = renewal.owners, self._member.address
            self._counts = Counter(self.owners.values())
            self.assigned = dict.fromkeys(name for name, owner in self.owners.items() if owner == address)
        return True

    def _end(self) -> None:
        if self._stored_term is not None:
            log.warning("the lease has ended: pools are read back before they are served again")
            self._stored_term, self._deadline = None, 0.0
            self.term += 1
            self._ended()
