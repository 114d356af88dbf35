"""A node's lease, as the node itself sees it, and who owns what."""

import asyncio
import contextlib
import logging
import threading
from collections import Counter
from collections.abc import Callable

from bidprice.model.errors import InvalidInput, StoreError, Unavailable
from bidprice.runtime.clock import steady_seconds
from bidprice.runtime.threads import Worker
from bidprice.store.membership import Member, Owners, Renewal

log = logging.getLogger("bidprice")

RENEW_SECONDS = 0.2
_TRUSTED_SHARE = 0.9  # of a lease: the database's clock may run faster than this machine's
_JOIN_SECONDS = 3.0  # an earlier life at this address has fallen silent well before this
_LEAVE_SECONDS = 5.0
_HUNG_SECONDS = 30.0  # an event loop that has not run for so long should not keep its pools


class Lease:
    """Counted from before each renewal is sent, so it always ends here before it ends in the database."""

    def __init__(self, member: Member, ended: Callable[[], None], is_well: Callable[[], bool]) -> None:
        """`ended` is told when the pools in memory can no longer be trusted.

        The lease is renewed only while the node `is_well`: one that cannot commit should lose its pools.
        """
        self._member, self._ended, self._is_well = member, ended, is_well
        self._thread = Worker("bidprice-lease")
        self._lock = threading.Lock()  # over the term and the deadline, which that thread extends
        self._closing = threading.Event()
        self._watched_at = steady_seconds()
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
        return steady_seconds() < self._deadline

    def check(self, term: int | None = None) -> None:
        """With a term, the lease must also have been held ever since."""
        if steady_seconds() >= self._deadline or (term is not None and term != self.term):
            raise Unavailable("this node has lost touch with the store")

    async def join(self) -> None:
        self._loop, deadline = asyncio.get_running_loop(), steady_seconds() + _JOIN_SECONDS
        while not await self._thread.call(self._renew):
            if steady_seconds() > deadline:
                raise InvalidInput(
                    f"a running node has the address {self._member.address}: give each its own",
                    field="--advertise",
                )
            await asyncio.sleep(RENEW_SECONDS)
        threading.Thread(target=self._keep, name="bidprice-lease-timer", daemon=True).start()

    async def renew(self) -> None:
        """Now, rather than when it is next due."""
        await self._thread.call(self._try_to_renew)

    def watch(self) -> None:
        self._watched_at = steady_seconds()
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
        self._closing.set()
        if self.term or self._stored_term:
            await self.leave(for_good=True)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._thread.call(self._member.close), RENEW_SECONDS)
        self._thread.stop()

    def _keep(self) -> None:
        """On a thread of its own, so that a busy event loop does not cost the node its pools."""
        while not self._closing.wait(RENEW_SECONDS):
            if self._is_well() and steady_seconds() - self._watched_at < _HUNG_SECONDS:
                with contextlib.suppress(TimeoutError):
                    self._thread.wait(_HUNG_SECONDS, self._try_to_renew)

    def _try_to_renew(self) -> None:
        if self._closing.is_set():
            return  # or it would join again
        try:
            complaint = "" if self._renew() else "another node has taken this one's address"
        except Exception as error:
            complaint = str(error)
        if complaint and complaint != self._complaint:
            log.error("the lease could not be renewed", extra={"error": complaint})
        self._complaint = complaint

    def _renew(self) -> bool:
        """On the lease's thread. A lease that goes on is extended here; all else is for the event loop."""
        deadline = steady_seconds() + _TRUSTED_SHARE * self._member.lease_seconds
        renewal = self._member.renew()
        with self._lock:
            if renewal and renewal.term == self._stored_term and self.valid:
                self._deadline = deadline
        self._loop.call_soon_threadsafe(self._take_note, renewal, deadline)
        return renewal is not None

    def _take_note(self, renewal: Renewal | None, deadline: float) -> None:
        if renewal is None or renewal.term != self._stored_term or not self.valid:
            self._end()
        if renewal is None:
            return
        with self._lock:
            self._stored_term, self._deadline = renewal.term, max(deadline, self._deadline)
        self.addresses, self.takers = renewal.addresses, renewal.takers
        if renewal.owners is not None:
            self.owners, address = renewal.owners, self._member.address
            self._counts = Counter(self.owners.values())
            self.assigned = dict.fromkeys(name for name, owner in self.owners.items() if owner == address)

    def _end(self) -> None:
        if self._stored_term is not None:
            log.warning("the lease has ended: pools are read back before they are served again")
            with self._lock:
                self._stored_term, self._deadline = None, 0.0
            self.term += 1
            self._ended()
