"""A pool in the service, and the work that waits for it."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from bidprice.core.pool import PoolCore
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Order, Sale
from bidprice.model.errors import Unavailable
from bidprice.model.resources import CheckedOrders
from bidprice.runtime.trace import Trace
from bidprice.store.protocol import Handle

KnownOrders = dict[str, DecidedOrder]
"""The orders that a turn's ids name, as the journal has them."""


class OrderRequest(msgspec.Struct):
    """One request's orders. Those of a plain batch, or of a large one, come as arrays."""

    orders: list[Order] | CheckedOrders
    batch: bool
    ids: list[str]
    """Those that it gives."""
    size: int
    """How many orders it has."""
    amounts: int
    work: int
    """See `runtime.work`."""
    answer: asyncio.Future[Any]


class Operation(msgspec.Struct):
    """Any other work on a pool. If `run` raises a `BidpriceError`, it has changed nothing."""

    run: Callable[[PoolCore, KnownOrders], object]
    order_ids: Sequence[str]
    """The orders that `run` is to be given, with their changes. It adds any that it makes."""
    work: int
    answer: asyncio.Future[Any] | None
    """None for the service's own work, which no one waits for."""
    sale: Sale | None = None
    """If all that it does is to record this. New sales that come together are then booked together."""


class LivePool:
    """Once `dropped` is set this one is finished: a pool that is loaded again is a new `LivePool`."""

    def __init__(self, handle: Handle, core: PoolCore) -> None:
        self.name = core.settings.id
        self.handle = handle
        self.core = core
        self.token = core.outbox.token if core.outbox else ""
        self.alarm = core.next_alarm
        self.trace = Trace()
        self.trace.note(core)
        self.requests: deque[OrderRequest] = deque()
        self.operations: deque[Operation] = deque()
        self.busy: asyncio.Event | None = None
        """While another thread has the pool, for a long turn. Then only its plain totals may be read."""
        self.dropped = False

    def check(self) -> None:
        if self.dropped:
            raise Unavailable(f"pool {self.name} cannot be reached just now")
