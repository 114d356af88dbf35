"""Rebuilding a pool's learned state from its facts, when a release cannot use what was stored."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from bidprice.core.calendar_pricing import CalendarPricing
from bidprice.core.pool import PoolCore
from bidprice.core.pricing import OrderBatch
from bidprice.core.resolves import Solve
from bidprice.core.season_pricing import SeasonPricing
from bidprice.journal.entries import DecisionsEntry, Journal, joined_decisions, joined_orders, joined_tags
from bidprice.ledger.season import Ledger
from bidprice.policies.loop import GIVEN

_PAGE_ENTRIES = 4096
_PAGE_AMOUNTS = 2**18
_CALENDAR_ORDERS = 2**18  # the latest, so that a pool's age does not add to the time


def relearn(pool: PoolCore, journal: Journal, solve: Solve) -> None:
    """Step a new policy through the season's orders, as they were decided, and then re-solve.

    The prices come out near the old ones, not equal: earlier re-solves are not gone through, and what
    became of earlier seasons' orders is forgotten.
    """
    pricing = pool.restart_pricing()
    if isinstance(pricing, CalendarPricing):
        _observe_again(pricing, journal, pool.sequence)
    else:
        pool.pricing = _stepped_through(pool, journal)
    pool.pricing.pass_time(pool.now)
    pool.pricing.reconsider(pool.settings, pool.history, pool.now)
    if pool.resolve_due:
        pool.end_resolve(*solve(pool.begin_resolve()))
    if pool.outbox:
        pool.outbox.needs_snapshot = True


def _observe_again(pricing: CalendarPricing, journal: Journal, last: int) -> None:
    """Show a calendar's forecast its latest orders and their changes."""
    first = max(1, last - _CALENDAR_ORDERS)
    for entry in journal.decisions(first, last):
        if entry.sales is None or entry.sales.are_demand:
            decided = entry.load().as_priced()
            pricing.observe(OrderBatch.of(decided, entry.time, entry.sequence), decided.decisions)
    for change in journal.changes(first, last):
        pricing.sample.change(change, change.after.numbers())


def _stepped_through(pool: PoolCore, journal: Journal) -> SeasonPricing:
    """A season's pricing that has seen its orders again, on a ledger that is then thrown away."""
    ledger = pool.ledger
    scratch = Ledger(ledger.season, ledger.window, pool.settings)
    pricing = SeasonPricing(pool.settings, scratch, pool.history, pool.rulebook, pool.season_joined_at)
    first, times, seen = pool.season_began_after + 1, [-np.inf], [0]
    if ledger.orders:
        pricing.outcomes.changes = ledger.cancelled + ledger.expired  # so that it keeps its full sample
        for page in _pages(journal.decisions(first, pool.sequence)):
            for entry in page:
                times.append(entry.time)
                seen.append(seen[-1] + len(entry.codes))
            _step_through(pricing, page)
    if ledger.orders and pricing.policy.forecasts:
        pricing.outcomes.changes = 0
        for change in journal.changes(first, pool.sequence):
            when = change.happened_at if ledger.window else seen[bisect_right(times, change.time) - 1]
            pricing.outcomes.change(
                change.season, change.sequence, change.status, change.after.numbers(), when
            )
    pricing.ledger = ledger
    return pricing


def _pages(entries: Iterable[DecisionsEntry]) -> Iterator[list[DecisionsEntry]]:
    """Group consecutive entries whose orders were priced. One kernel call each would be far slower.

    An entry of recorded orders stands alone.
    """
    page: list[DecisionsEntry] = []
    amounts = 0
    for entry in entries:
        if page and (
            entry.sales or not entry.was_priced or len(page) == _PAGE_ENTRIES or amounts > _PAGE_AMOUNTS
        ):
            yield page
            page, amounts = [], 0
        if entry.was_priced and entry.sales:
            yield [entry]
        elif entry.was_priced:
            page.append(entry)
            amounts += (
                len(entry.codes)
                + len((entry.choices.options.terms if entry.choices else entry.orders).amounts) // 8
            )
    if page:
        yield page


def _step_through(pricing: SeasonPricing, page: list[DecisionsEntry]) -> None:
    if page[0].sales:
        sales = page[0].load()
        pricing.decide(OrderBatch.of(sales, page[0].time, page[0].sequence), sales.decisions, GIVEN)
        return
    (orders, times), tags = joined_orders(page), joined_tags(page)
    decisions, horizon = joined_decisions(page, orders), pricing.horizon
    if window := horizon.window:  # which may have been moved since
        times = np.maximum.accumulate(np.clip(times, window.opens, np.nextafter(window.closes, -np.inf)))
    start = 0
    while start < len(orders):
        stop = len(orders)
        if window:
            stop = int(np.searchsorted(times, horizon.tick_start(horizon.tick(times[start]) + 1)))
        batch = OrderBatch(
            orders.between(start, stop), times[start:stop], tags[start:stop], page[0].sequence + start
        )
        pricing.decide(batch, decisions.between(start, stop), GIVEN)
        start = stop
