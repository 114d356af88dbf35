"""Running one pool in the caller's process: its lock, its clock and its orders. `Pool` is the public face."""

import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from bidprice.core import requests, syncing
from bidprice.core.driver import Driver
from bidprice.core.order_book import OrderBook, PlainOrder
from bidprice.core.pool import PoolCore
from bidprice.core.singles import Singles
from bidprice.core.syncing import BooksInMemory, SyncOptions
from bidprice.ledger.life import DecidedOrder
from bidprice.model.decisions import ACCEPTED, BELOW_PRICE, NO_CAPACITY, REASONS
from bidprice.model.details import Details
from bidprice.model.errors import NotFound
from bidprice.model.names import Named
from bidprice.model.options import Body
from bidprice.model.orders import Orders, PackedTerms
from bidprice.model.plain import Time
from bidprice.model.quick_terms import packer
from bidprice.model.resources import ResourceIndex
from bidprice.model.results import Decision, OrderRecord
from bidprice.model.sales import Export
from bidprice.model.settings import PoolSettings
from bidprice.model.syncs import SyncReceipt
from bidprice.model.times import timestamps
from bidprice.runtime.background import BackgroundDriver
from bidprice.runtime.notices import log_notices
from bidprice.runtime.solving import solve
from bidprice.runtime.solving_apart import solve_apart

Read = TypeVar("Read")


class LocalPool:
    def __init__(self, settings: PoolSettings, lag: int, background: bool) -> None:
        self._settings, self._name = settings, settings.id
        self._lag, self._background = lag, background
        self._lock = threading.Lock()
        self._book = OrderBook()
        self._books_to_load: Export | None = None
        self._warned_of: str | None = None
        self._start(0.0)
        self._started = False

    def _take_up_settings(self) -> None:
        """Call it when the core's may have changed."""
        if self._settings is not self._core.settings:
            self._settings, self._pack = self._core.settings, packer(self._core.resource_index.index)

    def _read(self, body: Body, read: Callable[[ResourceIndex], Read]) -> Read:
        """Read a body, and make the resources that it is the first to name."""
        if not self._core.resource_index.patterns:
            return read(self._core.resource_index)
        with self._lock:
            self._singles.end()
            result = requests.with_new_names(self._core, [body], read)
            self._take_up_settings()
        return result

    def _read_file(self, read: Callable[[PoolSettings], Named]) -> Named:
        """A file that is the first to name some resources is read again once they are made."""
        if not (file := read(self._settings)).made:
            return file
        self._read({"demand": dict.fromkeys(file.made)}, lambda _: None)
        return read(self._settings)

    def _warn(self) -> None:
        """Log the odd orders, and warn of a failed re-solve once for each new reason."""
        if self._core.notices.waiting:
            log_notices(self._core, in_words=True)
        error = self._core.resolves.last_error
        if error and error != self._warned_of:
            self._warned_of = error
            message = f"a re-solve of pool {self._settings.id} failed, so its prices may be stale: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def _start(self, now: float, keep: PoolCore | None = None) -> None:
        self._core = PoolCore(self._settings, now, keep.history if keep else None)
        self._driver = (
            BackgroundDriver(self._core, solve)
            if self._background
            else Driver(self._core, solve_apart, self._lag)
        )
        self._singles, self._pack = Singles(self._driver), packer(self._core.resource_index.index)

    def _advance(self, given: float | None, *, needs_clock: bool = False) -> None:
        """To the given time, or the clock's. A pool that sells by count needs neither until it has a hold."""
        if not (self._core.follows_clock or needs_clock or self._core.holds.open):
            return
        now = or_now(given)
        if not self._started and self._settings.timed:
            # Orders that bring their own times are a whole season: the first one's, whatever the clock says.
            window = self._settings.window(now)
            self._start(min(now, window.opens) if window and given is not None else now, self._core)
        elif not self._started:
            self._core.resolves.swapped_at = now
        self._started = True
        self._driver.advance(now)

    def _catch_up(self, given: float | None) -> None:
        """Without a time, a pool that has begun stays at that of its last call."""
        if given is not None or not self._started:
            self._advance(given)
        self._driver.resolve()

    def _sync(self, export: Export, options: SyncOptions, moment: float | None) -> SyncReceipt:
        self._advance(moment, needs_clock=True)
        receipt = syncing.sync(BooksInMemory(self._core, self._book), export, options, self._core.now)
        self._driver.resolve_first()
        return receipt

    def _decide_new(
        self, order: Orders, details: Details, id: str | None, moment: float | None
    ) -> DecidedOrder:
        core = self._core
        requests.check_orders(core, order, details, dates := core.dates_of(order, details), [0], "")
        arrays = core.decided(
            order, details, self._driver.decide(order, details=details, dates=dates), core.as_booked(dates)
        )
        now = or_now(moment)
        now = core.now if core.follows_clock or "hold_seconds" in details else max(now, core.now)
        decided = arrays.order(
            0, id or self._book.made_id(core.sequence), core.sequence, core.ledger.season, now
        )
        self._book.add(decided, core.holds, bool(id))
        return decided

    def _decide_plain(self, terms: PackedTerms, id: str | None, moment: float | None) -> Decision | None:
        """None for a retry, and for an order that cannot be one of a run."""
        book, now = self._book, time.time() if moment is None else moment
        if self._books_to_load or (id and book.retried(id)):
            return None
        if not self._singles.takes_one(now):
            self._singles.end()
            self._advance(moment)
            if not self._singles.begin():
                return None
        core, singles = self._core, self._singles
        sequence, ledger = core.sequence + singles.count + 1, core.ledger
        code, price, lacking, rule = singles.decide(terms)
        name, now = id or book.made_id(sequence), core.now if ledger.window or core.now > now else now
        order = PlainOrder(name, sequence, ledger.season, now, terms, code, price, lacking, rule)
        book.add(order, core.holds, id is not None)
        if code == NO_CAPACITY:
            return Decision(**order.whole().decision(self._name, core.resource_index))
        scarcest = core.resource_index.scarcest(lacking, 0) if code == BELOW_PRICE and price > 0 else None
        return Decision(
            name, self._name, code == ACCEPTED, REASONS[code], price, sequence, rule=rule, scarcest=scarcest
        )

    @contextmanager
    def _alone(self, moment: float | None) -> Iterator[None]:
        """With no other thread at the pool, no run of orders under way, and the books loaded."""
        with self._lock:
            self._singles.end()
            if export := self._books_to_load:
                receipt, self._books_to_load = self._sync(export, SyncOptions(), moment), None
                warn_of(receipt.warnings)
            yield

    def _on_order(
        self, id: str, given: Time | None, act: Callable[[PoolCore, DecidedOrder], object]
    ) -> OrderRecord:
        moment = self._time(given)
        with self._alone(moment):
            if not (order := self._book.get(id)):
                raise NotFound("the pool has no such order, or no longer keeps it", field="id")
            self._advance(moment, needs_clock=True)
            try:
                act(self._core, order)
            finally:
                self._take_up_settings()
            record = order.record(self._settings.id, self._core.resource_index)
        self._warn()
        return OrderRecord.model_validate(record)

    def _time(self, given: Time | None) -> float | None:
        return None if given is None else float(timestamps([given], self._settings, "time")[0])


def or_now(moment: float | None) -> float:
    return time.time() if moment is None else moment


def warn_of(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
