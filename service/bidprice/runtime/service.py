"""All that can be asked of a node's pools. The HTTP routes are a thin layer over this."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from bidprice.core import calendar_view, capacities, quoting, sizes, view
from bidprice.core.calendar_view import Moment
from bidprice.core.pool import PoolCore
from bidprice.core.rates import RateSheet
from bidprice.forecast.history import History
from bidprice.ledger.life import DecidedOrder
from bidprice.model import names
from bidprice.model.bodies import Amendment, Batch, Change, Confirmation, Order, Sale
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.names import Named
from bidprice.model.options import names_in, size_of
from bidprice.model.period_state import CalendarPage, amounts_in
from bidprice.model.plain_bodies import PlainBatch
from bidprice.model.resources import CheckedOrders, ResourceIndex
from bidprice.model.results import OrderRecord, Quote
from bidprice.model.rules import Rule, pairs_of
from bidprice.model.selling_calendar import Calendar
from bidprice.model.sent import Answer
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.model.state import ClockState, PoolState, PoolSummary, SeasonTotals
from bidprice.runtime import versions, work
from bidprice.runtime.changing import Changing
from bidprice.runtime.clock import seconds_ahead
from bidprice.runtime.interleaving import interleaved
from bidprice.runtime.live import KnownOrders, LivePool
from bidprice.runtime.node import Node
from bidprice.runtime.reports import PAGE_AMOUNTS, Reports
from bidprice.runtime.syncs import Syncs
from bidprice.runtime.trace import PoolTrace, Trace
from bidprice.store import ended_periods, pruning, reading, recounting

Result = TypeVar("Result")

DEFAULT_POOL = "default"
QUICK_RECORD = 200  # in amounts. A turn may answer hundreds of callers at once.


class Changed(NamedTuple):
    settings: PoolSettings
    version: str
    warnings: list[str]


class Service:
    def __init__(self, node: Node) -> None:
        self.node, self.syncs, self.reports = node, Syncs(node), Reports(node)
        self.changing = Changing(node.committer.run, node.memory)
        self._record_locks = WeakValueDictionary[str, asyncio.Lock]()

    def record_lock(self, name: str) -> asyncio.Lock:
        """A pool's large records are made one at a time. Many threads would keep the GIL from the loop."""
        return self._record_locks.setdefault(name, asyncio.Lock())

    # Orders

    def decide(self, order: Order) -> "asyncio.Future[list[Answer]]":
        return self._decide(order.get("pool", DEFAULT_POOL), [order], batch=False)

    def decide_batch(self, batch: Batch) -> "asyncio.Future[list[Answer]]":
        name = batch.get("pool", DEFAULT_POOL)
        _check_pool_names(name, batch["orders"], 0)
        return self._decide(name, batch["orders"], batch=True)

    def decide_plain_batch(self, batch: PlainBatch | None) -> "asyncio.Future[list[Answer]] | None":
        """None, with nothing done, if it must go by `decide_batch`."""
        pool = batch and self.node.pools.get(batch.pool)
        if not (batch and pool) or pool.dropped or pool.name in self.node.unloaded:
            return None
        orders = batch.checked(pool.core.resource_index)
        return orders and self.node.committer.decide(pool, orders, batch=True)

    async def decide_large_batch(self, name: str, parts: Iterable[list[Order]]) -> list[Answer]:
        """The parts are taken one by one on another thread, and only arrays are kept of them."""
        pool = await self.node.loaded(name)
        resources = pool.core.resource_index
        orders = await self.node.threads.long.call(_checked, name, resources, parts)
        return await self.node.committer.decide(pool, orders, batch=True)

    async def quote(self, order: Order) -> Quote:
        pool = await self.node.current(order.get("pool", DEFAULT_POOL))
        now = self.node.clock()
        size = size_of([order])
        estimate = work.of_orders(1, size, held=False) + work.of_dated_orders(pool.core, [order], size)
        return await self._read(pool, lambda core: quoting.quote(core, order, now), estimate)

    async def order(self, name: str, order_id: str) -> OrderRecord:
        pool = await self.node.loaded(name)
        return await self.record_of(pool, await self.changing.read(pool, order_id))

    async def cancel(self, name: str, order_id: str) -> OrderRecord:
        return await self._change_order(name, {"id": order_id, "cancel": True})

    async def confirm(self, name: str, order_id: str, body: Confirmation) -> OrderRecord:
        return await self._change_order(name, {"id": order_id, "confirm": body})

    async def amend(self, name: str, order_id: str, body: Amendment) -> OrderRecord:
        return await self._change_order(name, {"id": order_id, "amend": body})

    async def record(self, name: str, order_id: str, body: Sale) -> tuple[OrderRecord, bool]:
        """The order as it now stands, and whether it is new."""
        pool = await self.node.loaded(name)
        order, is_new = await self.changing.record(pool, order_id, body)
        return await self.record_of(pool, order), is_new

    # Pools

    async def summaries(self) -> list[PoolSummary]:
        """Of the pools that this node decides for."""
        node = self.node
        pools = dict.fromkeys(node.damaged.keys() | node.unloaded.keys()) | node.pools

        def summaries() -> list[PoolSummary]:
            return [
                view.summary(pool.core, node.address)
                if pool and not pool.dropped
                else PoolSummary(id=name, owner=node.address)
                for name, pool in sorted(pools.items())
            ]

        return (
            summaries()
            if work.of_resources(len(pools)) <= work.QUICK
            else await node.threads.long.call(summaries)
        )

    async def state(self, name: str) -> PoolState:
        pool, now = await self.node.current(name), self.node.clock()
        state = await self._read(pool, lambda core: view.state(core, now))
        state.owner = self.node.address
        state.clock = ClockState(
            leap_seconds=max(0.0, self.node.clock.leap_seconds), ahead_seconds=seconds_ahead(pool.core, now)
        )
        return state

    async def settings(self, name: str) -> PoolSettings:
        return (await self.node.loaded(name)).core.settings

    async def versioned_settings(self, name: str) -> tuple[PoolSettings, str]:
        pool = await self.node.loaded(name)
        if not (settings := pool.core.settings).per and work.of_version(pool.core) <= work.QUICK:
            return settings, versions.settings_version(settings)  # without waiting for a long turn
        pool = await self.node.current(name)
        return await self._read(
            pool, lambda core: (core.settings, versions.version_of(core)), work.of_version(pool.core)
        )

    async def trace(self, name: str, only: Sequence[str] = ()) -> PoolTrace:
        pool = await self.node.current(name)
        return await self._read(pool, lambda core: pool.trace.read(core, only))

    async def calendar(
        self, name: str, start: Moment, until: Moment, only: Sequence[str] = ()
    ) -> tuple[CalendarPage, str]:
        """The page, and the pool's version."""

        def read(core: PoolCore) -> tuple[calendar_view.PeriodSheet, str]:
            return calendar_view.sheet(core, now, start, until, only, since), versions.version_of(core)

        pool, now, since = await self.node.current(name), self.node.clock(), math.inf
        estimate = work.of_calendar(pool.core) + work.of_version(pool.core)
        sheet, version = await self._read(pool, read, estimate)
        if sheet.is_forgotten is not None and (calendar := pool.core.resource_index.calendar):
            since = await self.node.at_length(ended_periods.known_since, pool.handle, calendar)
            sheet, version = await self._read(await self.node.current(name), read, work.LONG)
            await self.reports.fill_in(pool, calendar, sheet)
        return await self._page(sheet), version

    async def rates(
        self,
        name: str,
        start: Moment,
        until: Moment,
        max_periods: int,
        segment: str | None,
        only: Sequence[str],
    ) -> RateSheet:
        """Orders are decided between the pieces in which it is priced."""
        pool, now = await self.node.current(name), self.node.clock()
        async with self.record_lock(f"{name} rates"):
            sheet = await self._read(
                pool,
                lambda core: RateSheet.of(core, now, start, until, max_periods, segment, only),
                work.LONG,
            )
            for piece in sheet.pieces():
                await self._read(pool, partial(sheet.fill, now=now, piece=piece), work.LONG)
        return sheet

    async def change_calendar(
        self,
        name: str,
        change: Mapping[str, Any],
        if_match: Collection[str] | None = None,
        key: str | None = None,
    ) -> tuple[CalendarPage, str]:
        """The periods that were set, and the pool's new version."""

        def apply(core: PoolCore, _: KnownOrders) -> tuple[calendar_view.PeriodSheet, str]:
            calendar_view.pricing_of(core)
            if not capacities.is_repeated(core, change):  # A retry's version is outdated by the first try.
                versions.check_calendar(core, if_match)
                capacities.apply(core, change, key, self.node.memory.check)
            return calendar_view.changed(core, change), versions.version_of(core)

        pool = await self.node.loaded(name)
        estimate = work.of_settings(pool.core, 10 * len(amounts_in(change))) + work.of_calendar(pool.core)
        sheet, version = await self.node.committer.run(pool, apply, estimate + 2 * work.of_version(pool.core))
        return await self._page(sheet), version

    async def _page(self, sheet: calendar_view.PeriodSheet) -> CalendarPage:
        if work.of_sheet(sheet) <= work.QUICK:
            return sheet.page()
        async with self.record_lock(sheet.settings.id):
            return await self.node.threads.long.call(sheet.page)

    async def change(
        self, name: str, change: PoolChange, if_match: Collection[str] | None = None, key: str | None = None
    ) -> Changed:
        """With `if_match`, only if the settings' version is one of those. `key` names who asks."""

        def apply(core: PoolCore, _: KnownOrders) -> Changed:
            versions.check_settings(core, if_match)
            added = [name for name in change.resources if name not in core.settings.resources]
            self.node.memory.check(sizes.names_memory(added))
            core.change(change, key)
            warnings = capacities.warnings_of(core, change.resources)
            return Changed(core.settings, versions.version_of(core), warnings)

        pool = await self.node.loaded(name)
        estimate = work.of_settings(pool.core, len(change.resources)) + 2 * work.of_version(pool.core)
        changed: Changed = await self.node.committer.run(pool, apply, estimate)
        return changed

    async def set_rule(
        self, name: str, rule_name: str, rule: Rule | None, if_match: Collection[str] | None, key: str | None
    ) -> tuple[bool, str]:
        """None removes the rule. Returns whether it is new, and the pool's new version."""

        def apply(core: PoolCore, _: KnownOrders) -> tuple[bool, str]:
            versions.check_settings(core, if_match)
            if is_new := rule_name not in core.settings.rules:
                self.node.memory.check(sizes.rules_memory(1, pairs_of(rule or {})))
            core.set_rule(rule_name, rule, key)
            return is_new, versions.version_of(core)

        pool = await self.node.loaded(name)
        if rule and not pool.core.settings.rules:
            await self.node.prepare_for(pool.core.settings.model_copy(update={"rules": {rule_name: rule}}))
        result: tuple[bool, str] = await self.node.committer.run(pool, apply, work.LONG)
        return result

    async def reset_clock(self, name: str) -> None:
        pool, now = await self.node.loaded(name), self.node.clock()

        def reset(core: PoolCore, _: KnownOrders) -> None:
            if not seconds_ahead(core, now):
                return
            restored = None
            if core.settings.per and core.outbox:  # this is a long turn, so it may wait for the store
                store = interleaved(self.node.store, self.node.threads, pool.check)
                restored = recounting.as_if_reset(store, pool.handle, core.outbox.entries, now)
            core.reset_clock(now, restored)
            pool.trace = Trace()

        await self.node.committer.run(pool, reset, work.LONG)

    async def read_file(
        self, name: str, read: Callable[[PoolSettings], Awaitable[Named]], *, makes: bool = True
    ) -> Named:
        """A file that is the first to name some resources is read again once they are made."""

        def make(core: PoolCore, _: KnownOrders) -> None:
            if made := names.to_be_made(core.settings, found.made):
                self.node.memory.check(sizes.names_memory(made))
                core.make(made)

        found = await read(await self.settings(name))
        if not (found.made and makes):
            return found
        await self.node.committer.run(await self.node.loaded(name), make, work.LONG)
        return await read(await self.settings(name))

    async def set_history(self, name: str, history: History) -> None:
        pool = await self.node.loaded(name)
        self.node.memory.check(sizes.history_memory(history) - sizes.history_memory(pool.core.history))
        await self.node.committer.run(pool, lambda core, _: core.set_history(history), work.LONG)

    async def seasons(self, name: str, after: int, limit: int) -> list[SeasonTotals]:
        """Finished seasons, oldest first."""
        pool = await self.node.current(name)
        limit = max(1, min(limit, PAGE_AMOUNTS // 10 // len(pool.core.resource_index.names)))
        numbers = range(after + 1, min(pool.core.ledger.season, after + 1 + limit))
        return await self.node.at_length(
            lambda store: [
                ledger.summary() for ledger in reading.finished_ledgers(store, pool.handle, numbers)
            ]
        )

    async def prune(self, name: str, before: int) -> int:
        """Delete the orders of the seasons before one. Returns how many there were."""
        pool = await self.node.current(name)
        oldest = min(pool.core.earlier, default=pool.core.ledger.season)
        if before > oldest:
            raise Conflict(f"must be at most {oldest}: that season's orders may still change", field="before")
        return await self._prune_up_to(pool, await self.node.at_length(pruning.begin, pool.handle, before))

    async def prune_orders(self, name: str, before: str | float) -> int:
        """The same for a calendar: those that came before a time, up to the first that has not ended."""

        def take_snapshot(core: PoolCore, _: KnownOrders) -> Calendar:
            calendar = calendar_view.pricing_of(core).ledger.calendar
            if seconds_ahead(core, self.node.clock()):  # it would drop periods that only seem to have ended
                raise Conflict("the pool is ahead of the clock: use reset-clock first")
            if core.outbox:
                core.outbox.needs_snapshot = True  # what follows the snapshot cannot go
            return calendar

        pool = await self.node.loaded(name)
        async with self.record_lock(f"{name} pruning"):
            calendar = await self.node.committer.run(pool, take_snapshot)
            times = calendar.timestamp(before), min(pool.core.now, self.node.clock())
            return await self._prune_up_to(
                pool, await self.node.at_length(recounting.begin_pruning, pool.handle, calendar, *times)
            )

    async def _prune_up_to(self, pool: LivePool, up_to: int) -> int:
        total = 0
        while (count := await self.node.at_length(pruning.prune_page, pool.handle, up_to)) is not None:
            total += count
        return total

    def _decide(self, name: str, orders: list[Order], *, batch: bool) -> "asyncio.Future[list[Answer]]":
        if name in self.node.unloaded:
            return asyncio.create_task(self._decide_once_loaded(name, orders, batch))
        return self.node.committer.decide(self.node.pool(name), orders, batch=batch)

    async def _decide_once_loaded(self, name: str, orders: list[Order], batch: bool) -> list[Answer]:
        return await self.node.committer.decide(await self.node.loaded(name), orders, batch=batch)

    async def _read(
        self, pool: LivePool, read: Callable[[PoolCore], Result], estimate: int | None = None
    ) -> Result:
        """What takes long, as showing a pool with many resources does, is done as a turn of its own."""
        estimate = work.of_resources(len(pool.core.settings.resources)) if estimate is None else estimate
        if estimate <= work.QUICK:
            return read(pool.core)
        result: Result = await self.node.committer.run(pool, lambda core, _: read(core), estimate)
        return result

    async def _change_order(self, name: str, change: Change) -> OrderRecord:
        pool = await self.node.loaded(name)
        return await self.record_of(pool, await self.changing.change(pool, change))

    async def record_of(self, pool: LivePool, order: DecidedOrder) -> OrderRecord:
        def record() -> OrderRecord:
            return OrderRecord.model_validate(order.record(pool.name, pool.core.resource_index))

        if order.size <= QUICK_RECORD:
            return record()
        async with self.record_lock(pool.name):
            return await self.node.threads.long.call(record)


def _check_pool_names(name: str, orders: list[Order], first: int) -> None:
    for j, order in enumerate(orders, first):
        if "pool" in order and order["pool"] != name:
            raise InvalidInput(f"must be the batch's pool, {name}", field=f"orders[{j}].pool")


def _checked(
    name: str, resources: ResourceIndex, parts: Iterable[list[Order]]
) -> CheckedOrders | list[Order]:
    """Orders that name new resources stay as they are, since only their turn can make those."""
    checked, first = [], 0
    if resources.patterns:
        bodies = list(chain.from_iterable(parts := list(parts)))
        if any(resource not in resources.index for resource in names_in(bodies)):
            _check_pool_names(name, bodies, 0)
            return bodies
    for orders in parts:
        _check_pool_names(name, orders, first)
        checked.append(resources.checked(orders, "orders[{}].", first))
        first += len(orders)
    return CheckedOrders.join(checked)
