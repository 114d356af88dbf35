"""All that can be asked of a node's pools. The HTTP routes are a thin layer over this."""

import asyncio
from collections.abc import Callable, Sequence

from bidprice.core import view
from bidprice.core.pool import PoolCore
from bidprice.forecast.past import line_up
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Batch, Confirmation, Order
from bidprice.model.decisions import OrderRecord, Quote
from bidprice.model.errors import Conflict, InvalidInput, NotFound
from bidprice.model.orders import Season
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.model.state import PoolState, PoolSummary, SeasonTotals
from bidprice.runtime.deciding import Answer
from bidprice.runtime.live import KnownOrders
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
        return self.node.committer.decide(
            self.node.pool(order.get("pool", DEFAULT_POOL)), [order], batch=False
        )

    def decide_batch(self, batch: Batch) -> "asyncio.Future[list[Answer]]":
        name, orders = batch.get("pool", DEFAULT_POOL), batch["orders"]
        for j, order in enumerate(orders):
            if "pool" in order and order["pool"] != name:
                raise InvalidInput(f"must be the batch's pool, {name}", field=f"orders[{j}].pool")
        return self.node.committer.decide(self.node.pool(name), orders, batch=True)

    async def quote(self, order: Order) -> Quote:
        pool = await self.node.current(order.get("pool", DEFAULT_POOL))
        decisions = pool.core.quote(pool.core.resource_index.orders([order], "demand"), self.node.clock())
        return Quote(pool.name, *decisions.fields(0, pool.core.resource_index.names))

    async def order(self, name: str, order_id: str) -> OrderRecord:
        return await self._on_order(name, order_id, PoolCore.refresh)

    async def cancel(self, name: str, order_id: str) -> OrderRecord:
        return await self._on_order(name, order_id, PoolCore.cancel)

    async def confirm(self, name: str, order_id: str, terms: Confirmation) -> OrderRecord:
        def confirm(core: PoolCore, order: DecidedOrder) -> None:
            demand = terms.get("demand")
            if isinstance(demand, list) and order.status == "confirmed":
                demand = core.resource_index.widened(demand)
            core.confirm(
                order, terms.get("reward"), None if demand is None else core.resource_index.demand(demand)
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
            records += [order.record(name, pool.core.resource_index.names) for order in page]
            amounts += sum(len(order.asked.terms.demand) for order in page)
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
        def apply(core: PoolCore, _: KnownOrders) -> PoolSettings:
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
        limit = max(1, min(limit, _PAGE_AMOUNTS // 10 // len(pool.core.resource_index.names)))
        numbers = range(after + 1, min(pool.core.ledger.season, after + 1 + limit))
        ledger = await self.node.in_store(
            reading.finished_ledgers, self.node.store, pool.handle, list(numbers)
        )
        return [season.summary() for season in ledger]

    async def prune(self, name: str, before: int) -> int:
        """Delete the orders of the seasons before one. Returns how many there were."""
        pool, store = await self.node.current(name), self.node.store
        oldest = min(pool.core.earlier, default=pool.core.ledger.season)
        if before > oldest:
            raise Conflict(f"must be at most {oldest}: that season's orders may still change", field="before")
        up_to = await self.node.in_store(pruning.begin, store, pool.handle, before)
        total = 0
        while (count := await self.node.in_store(pruning.prune_page, store, pool.handle, up_to)) is not None:
            total += count
        return total

    async def _on_order(
        self, name: str, order_id: str, act: Callable[[PoolCore, DecidedOrder], None]
    ) -> OrderRecord:
        def run(core: PoolCore, known: KnownOrders) -> OrderRecord:
            if order_id not in known:
                raise NotFound(f"pool {name} has no such order", field="order")
            act(core, known[order_id])
            return OrderRecord.model_validate(known[order_id].record(name, core.resource_index.names))

        record: OrderRecord = await self.node.committer.run(self.node.pool(name), run, order_id)
        return record
