"""A pool in the service, and the work that waits for it."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

from bidprice.core.pool import PoolCore
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Order
from bidprice.model.errors import Unavailable
from bidprice.runtime.trace import Trace
from bidprice.store.protocol import Handle

KnownOrders = dict[str, DecidedOrder]
"""The orders that a group's ids name, as the journal has them."""


class OrderRequest(NamedTuple):
    """One request's orders."""

    orders: list[Order]
    batch: bool
    answer: asyncio.Future[Any]


class Operation(NamedTuple):
    """Any other work on a pool. If `run` raises a `BidpriceError`, it has changed nothing."""

    run: Callable[[PoolCore, KnownOrders], object]
    order_id: str | None
    answer: asyncio.Future[Any]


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
        self.requests: list[OrderRequest] = []
        self.operations: list[Operation] = []
        self.dropped = False

    def check(self) -> None:
        if self.dropped:
            raise Unavailable(f"pool {self.name} cannot be reached just now")
