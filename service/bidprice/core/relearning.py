"""Rebuilding a pool's learned state from its facts, when a release cannot use what was stored."""

from collections.abc import Iterable, Iterator

import numpy as np

from bidprice.core.pool import PoolCore
from bidprice.core.pricing import Pricing
from bidprice.core.resolves import Solve
from bidprice.journal.entries import DecisionsEntry, Journal, joined_orders
from bidprice.ledger.season import Ledger
from bidprice.model.decisions import CLOSED, DecisionArrays

_PAGE_ENTRIES = 4096
_PAGE_AMOUNTS = 2**18


def relearn(pool: PoolCore, journal: Journal, solve: Solve) -> None:
    """Step a new policy through the season's orders, as they were decided, and then re-solve.

    The prices come out near the old ones, not equal: earlier re-solves and changes are not gone through.
    """
    ledger = pool.ledger
    scratch = Ledger(ledger.season, ledger.window, pool.settings)
    pricing = Pricing(pool.settings, scratch, pool.history, pool.season_joined_at)
    if ledger.orders:
        for page in _pages(journal.decisions(pool.sequence - ledger.orders + 1, pool.sequence)):
            _step_through(pricing, page)
    pricing.ledger, pool.pricing = ledger, pricing
    pricing.pass_time(pool.now)
    pricing.reconsider(pool.settings, pool.history, pool.now)
    if pool.resolve_due:
        pool.end_resolve(*solve(pool.begin_resolve()))
    if pool.outbox:
        pool.outbox.needs_snapshot = True


def _pages(entries: Iterable[DecisionsEntry]) -> Iterator[list[DecisionsEntry]]:
    """Of those whose orders were not answered `closed`. One call for each entry would be far slower."""
    page: list[DecisionsEntry] = []
    amounts = 0
    for entry in entries:
        if entry.codes[0] != CLOSED:
            page.append(entry)
            amounts += len(entry.codes) + len(entry.orders.amounts) // 8
        if len(page) == _PAGE_ENTRIES or amounts > _PAGE_AMOUNTS:
            yield page
            page, amounts = [], 0
    if page:
        yield page


def _step_through(pricing: Pricing, page: list[DecisionsEntry]) -> None:
    orders, times = joined_orders(page)
    decisions, horizon = DecisionArrays.blank(len(orders)), pricing.horizon
    decisions.codes[:] = np.frombuffer(b"".join([entry.codes for entry in page]), np.uint8)
    if window := horizon.window:  # which may have been moved since
        times = np.maximum.accumulate(np.clip(times, window.opens, np.nextafter(window.closes, -np.inf)))
    start = 0
    while start < len(orders):
        stop = len(orders)
        if window:
            stop = int(np.searchsorted(times, horizon.tick_start(horizon.tick(times[start]) + 1)))
        pricing.decide(
            orders.between(start, stop), times[start:stop], decisions.between(start, stop), recorded=True
        )
        start = stop
