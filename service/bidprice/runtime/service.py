"""All that can be asked of a node's pools. The HTTP routes are a thin layer over this."""

import asyncio
from collections.abc import Callable, Sequence

from bidprice.core import view
from bidprice.core.bookings import Booking
from bidprice.core.past import line_up
from bidprice.core.pool import PoolCore
from bidprice.model.bodies import Batch, Confirmation, Order
from bidprice.model.decisions import OrderRecord, Quote
from bidprice.model.errors import Conflict, InvalidInput, NotFound
from bidprice.model.orders import Season
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.model.state import PoolState, PoolSummary, SeasonTotals
from bidprice.runtime.desk import Answer
from bidprice.runtime.live import Known
from bidprice.runtime.node import Node
from bidprice.runtime.trace import PoolTrace
from bidprice.store import pruning, reading

DEFAULT_POOL = "default"
_LOG_STRIDE = 500  # orders read at a time, so that an export does not hold commits up
_PAGE_AMOUNTS = 500_000


class Service:
    def __init__(self, node: Node) -> None:
        self.node = node

    # Orders

    def decide(self, order: Order) -> "asyncio.Future[list[Answer]]":
        return self.node.committer.sell(self.node.pool(order.get("pool", DEFAULT_POOL)), [order], batch=False)

    def decide_batch(self, batch: Batch) -> "asyncio.Future[list[Answer]]":
        name, orders = batch.get("pool", DEFAULT_POOL), batch["orders"]
        for j, order in enumerate(orders):
            if "pool" in order and order["pool"] != name:
                raise InvalidInput(f"must be the batch's pool, {name}", field=f"orders[{j}].pool")
        return self.node.committer.sell(self.node.pool(name), orders, batch=True)

    async def quote(self, order: Order) -> Quote:
        pool = await self.node.current(order.get("pool", DEFAULT_POOL))
        outcomes = pool.core.quote(pool.core.catalog.orders([order], "demand"), self.node.clock())
        return Quote(pool.name, *outcomes.answer(0, pool.core.catalog.names))

    async def order(self, name: str, order_id: str) -> OrderRecord:
        return await self._on_order(name, order_id, PoolCore.refresh)

    async def cancel(self, name: str, order_id: str) -> OrderRecord:
        return await self._on_order(name, order_id, PoolCore.cancel)

    async def confirm(self, name: str, order_id: str, terms: Confirmation) -> OrderRecord:
        def confirm(core: PoolCore, booking: Booking) -> None:
            demand = terms.get("demand")
            if isinstance(demand, list) and booking.status == "confirmed":
                demand = core.catalog.widened(demand)
            core.confirm(
                booking, terms.get("reward"), None if demand is None else core.catalog.demand(demand)
            )

        return await self._on_order(name, order_id, confirm)

    async def log(
        self, name: str, after: int, limit: int, *, latest: bool = False
    ) -> tuple[list[Answer], bool]:
        """A page of order records, and whether more follow. With `latest`, it ends at the last order."""
        pool = await self.node.current(name)
        end = pool.core.sequence
        if latest:
            after = max(after, end - limit)
        records: list[Answer] = []
        amounts = 0
        while after < end and len(records) < limit and amounts < _PAGE_AMOUNTS:
            last = after + min(_LOG_STRIDE, limit - len(records))
            page = await self.node.in_store(
                reading.log_page, self.node.store, pool.handle, pool.token, after + 1, last
            )
            if not page:
                return records, False
            records += [booking.record(name, pool.core.catalog.names) for booking in page]
            amounts += sum(len(booking.asked.demand) for booking in page)
            after = page[-1].sequence
        return records, after < end

    # Pools

    async def summaries(self) -> list[PoolSummary]:
        """Of the pools that this node decides for."""
        summaries = [
            PoolSummary(id=name) if pool.dropped else view.summary(pool.core)
            for name, pool in sorted(self.node.pools.items())
        ]
        for summary in summaries:
            summary.owner = self.node.address
        return summaries

    async def state(self, name: str) -> PoolState:
        state = view.state((await self.node.current(name)).core, self.node.clock())
        state.owner = self.node.address
        return state

    async def settings(self, name: str) -> PoolSettings:
        return self.node.pool(name).core.settings

    async def trace(self, name: str, only: Sequence[str] = ()) -> PoolTrace:
        pool = await self.node.current(name)
        return pool.trace.read(pool.core, only)

    async def change(self, name: str, change: PoolChange) -> PoolSettings:
        def apply(core: PoolCore, _: Known) -> PoolSettings:
            core.change(change)
            return core.settings

        settings: PoolSettings = await self.node.committer.run(self.node.pool(name), apply)
        return settings

    async def set_history(self, name: str, seasons: list[Season]) -> int:
        """Returns how many seasons it comes to."""
        pool = self.node.pool(name)
        history = await asyncio.to_thread(line_up, seasons, pool.core.settings)
        await self.node.committer.run(pool, lambda core, _: core.set_history(history))
        return len(history)

    async def seasons(self, name: str, after: int, limit: int) -> list[SeasonTotals]:
        """Finished seasons, oldest first."""
        pool = await self.node.current(name)
        limit = max(1, min(limit, _PAGE_AMOUNTS // 10 // len(pool.core.catalog.names)))
        numbers = range(after + 1, min(pool.core.books.tally.season, after + 1 + limit))
        books = await self.node.in_store(reading.finished_books, self.node.store, pool.handle, list(numbers))
        return [season.summary() for season in books]

    async def prune(self, name: str, before: int) -> int:
        """Delete the orders of the seasons before one. Returns how many there were."""
        pool, store = await self.node.current(name), self.node.store
        oldest = min(pool.core.earlier, default=pool.core.books.tally.season)
        if before > oldest:
            raise Conflict(f"must be at most {oldest}: that season's orders may still change", field="before")
        up_to = await self.node.in_store(pruning.begin, store, pool.handle, before)
        total = 0
        while (count := await self.node.in_store(pruning.prune_page, store, pool.handle, up_to)) is not None:
            total += count
        return total

    async def _on_order(
        self, name: str, order_id: str, act: Callable[[PoolCore, Booking], None]
    ) -> OrderRecord:
        def run(core: PoolCore, known: Known) -> OrderRecord:
            if order_id not in known:
                raise NotFound(f"pool {name} has no such order", field="order")
            act(core, known[order_id])
            return OrderRecord.model_validate(known[order_id].record(name, core.catalog.names))

        record: OrderRecord = await self.node.committer.run(self.node.pool(name), run, order_id)
        return record
