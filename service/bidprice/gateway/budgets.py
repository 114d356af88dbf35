"""A gateway's side of the budgets: what to do with each call, also while the service does not answer."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from bidprice.client import AsyncClient
from bidprice.gateway.queue import Queue, Spending
from bidprice.gateway.settings import GatewaySettings, Terms, Use
from bidprice.model.errors import BidpriceError, Conflict, InvalidInput, NotFound, StoreError
from bidprice.model.results import Decision

log = logging.getLogger("bidprice")

SEND_SECONDS = 1.0
"""How often the queue is looked at."""
PUT_OFF_SECONDS = 300.0
"""For spending that the service refuses, until its operator has mended the cause."""
_MOST_CALLS = 100_000  # that are under way. A gateway may never tell of the end of some.
_RETRY_SECONDS = 0.1  # enough for a connection that had been closed, or for the next node
_QUIET_SECONDS = 10.0  # between two warnings


class Refused(Exception):
    """The call must not be made. The message is for its caller."""

    def __init__(self, status: int, message: str, retry_at: datetime | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after_seconds = max(1, int(retry_at.timestamp() - time.time()) + 1) if retry_at else None


class _Call(NamedTuple):
    terms: Terms
    began: float
    is_held: bool
    """If not, it was let through without an answer, and may be held all the same."""


class Budgets:
    """Use it in one event loop."""

    def __init__(self, settings: GatewaySettings) -> None:
        self.settings, self._queue = settings, Queue(settings.queue, settings.queue_limit)
        self._client = AsyncClient(
            settings.url,
            key=settings.key,
            pool=settings.pool,
            timeout_seconds=max(5.0, settings.timeout_seconds),
            retry_seconds=_RETRY_SECONDS,
        )
        self._calls: dict[str, _Call] = {}
        self._sending: asyncio.Task[None] | None = None
        self._quiet_until = 0.0

    def start(self) -> None:
        """Begin to send what waits in the queue, unless that has begun."""
        if not self._sending or self._sending.done():
            self._sending = asyncio.get_running_loop().create_task(self._keep_sending())

    async def close(self) -> None:
        if self._sending:
            self._sending.cancel()
        await self._client.aclose()

    async def hold(self, labels: Mapping[str, object], expected: Use) -> str:
        """Returns the id with which to `settle` or `release` the call. Raises `Refused`."""
        self.start()
        settings, order_id, decision = self.settings, self._client.new_id(), None
        terms, began = settings.terms(labels), time.time()
        try:
            async with asyncio.timeout(settings.timeout_seconds):
                decision = await self._client.decide(
                    terms.reward(expected),
                    terms.demand(expected),
                    id=order_id,
                    segment=terms.segment,
                    hold_seconds=settings.hold_seconds,
                )
        except InvalidInput as error:  # Failing open here would let a caller choose a name that has no cap.
            self._warn(f"a call was refused, as its order is at fault: {error}")
            name = (error.field or "").removeprefix("demand.")
            raise Refused(
                403, f"There is no budget for {name if name in terms.units else 'this call'}."
            ) from None
        except (BidpriceError, TimeoutError) as error:
            self._warn(f"failing {settings.fail}: {str(error) or 'no answer in time'}")
            if settings.fail == "closed":
                raise Refused(503, "The budget cannot be checked just now.") from None
        if decision and not decision.accepted:
            raise Refused(429, _why(decision), decision.retry_at)
        if len(self._calls) >= _MOST_CALLS:
            del self._calls[next(iter(self._calls))]
        self._calls[order_id] = _Call(terms, began, bool(decision))
        return order_id

    async def settle(self, order_id: str, used: Use) -> None:
        """Only the first news of a call's end counts, here or in `release`."""
        if not (call := self._calls.pop(order_id, None)):
            return
        terms = call.terms
        spent = Spending(
            order_id, terms.reward(used), terms.demand(used), self.settings.pool, terms.segment, call.began
        )
        # A gateway may cancel a hook that it finds slow, or whose caller has left.
        await asyncio.shield(self._report(spent, call.is_held))

    async def release(self, order_id: str) -> None:
        """A hold that cannot be released runs out by itself."""
        if self._calls.pop(order_id, None):
            with contextlib.suppress(BidpriceError, TimeoutError):
                async with asyncio.timeout(self.settings.timeout_seconds):
                    await self._client.cancel(order_id)

    async def _report(self, spent: Spending, is_held: bool) -> None:
        if is_held:
            with contextlib.suppress(BidpriceError, TimeoutError):
                async with asyncio.timeout(self.settings.timeout_seconds):
                    await self._client.confirm(
                        spent.id, reward=spent.reward, demand=spent.demand, overdraw=True
                    )
                return
        try:
            await asyncio.to_thread(self._queue.add, spent)
        except StoreError as error:
            log.error("bidprice: this spending is not recorded, as %s: %s", error, spent._asdict())

    async def _keep_sending(self) -> None:
        while True:
            try:
                while await self._send_some():
                    pass
            except BidpriceError as error:
                self._warn(f"spending waits in {self.settings.queue}: {error}")
            await asyncio.sleep(SEND_SECONDS)

    async def _send_some(self) -> bool:
        """A recorded order counts once, whatever became of its hold or of earlier tries."""
        if not (some := await asyncio.to_thread(self._queue.due)):
            return False
        outcomes = [await self._record(some[0]), *await asyncio.gather(*map(self._record, some[1:]))]
        recorded, put_off = (
            [it.id for it, done in zip(some, outcomes, strict=True) if done is wanted]
            for wanted in (True, False)
        )
        await asyncio.to_thread(self._queue.finish, recorded, put_off, PUT_OFF_SECONDS)
        return True

    async def _record(self, spent: Spending) -> bool:
        """Raises if the fault is not this order's own."""
        try:
            await self._client.record(**spent._asdict())
        except (InvalidInput, Conflict, NotFound) as error:
            self._warn(f"the spending of {spent.id} waits in {self.settings.queue}: {error}")
            return False
        return True

    def _warn(self, message: str) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
            log.warning("bidprice: %s", message)


def _why(refusal: Decision) -> str:
    if refusal.resource:
        until = f" It renews at {refusal.retry_at:%Y-%m-%d %H:%M} UTC." if refusal.retry_at else ""
        return f"Not enough is left of the budget {refusal.resource}.{until}"
    if refusal.scarcest:
        return f"What is left of the budget {refusal.scarcest.resource} is kept for calls that matter more."
    return f"The budget {refusal.pool} is closed to this call."
