"""Reading a calendar's periods with their balances and prices, and finding those that a request names."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bidprice.core.calendar_pricing import CalendarPricing
from bidprice.core.pool import PoolCore
from bidprice.forecast.calendar.last_year import LastYear
from bidprice.forecast.standing import ExpectedReturns
from bidprice.ledger.calendar import KEPT_AFTER_END, period_balance, sold_in
from bidprice.model.arrays import Flags, Floats, Ints, Records
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_BOOK_AHEAD_DAYS, MAX_SHOWN_PERIODS
from bidprice.model.period_state import CalendarPage, PeriodBalance, PeriodState, amounts_in
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings
from bidprice.policies.calendar.prices import DEMAND, SELL_OUT_CHANCE
from bidprice.policies.overbooking import add_standing

Moment = str | float | None
"""A value that has passed `fields.Moment`."""


class PeriodSheet(NamedTuple):
    """Some periods of some resources, copied from the pool. They can then be shown on any thread."""

    settings: PoolSettings
    resources: Ints
    numbers: Ints
    """Each entry's period."""
    accounts: Records
    prices: Floats
    returns: ExpectedReturns
    outlooks: Floats
    periods: Sequence[tuple[float, float, int]] = ()
    """Each period's start, its end, and how many of the entries in `resources` belong to it."""
    next: float | None = None
    last_year: LastYear | None = None
    is_forgotten: Flags | None = None
    """Set if the range reaches back past the ledger: for each entry, whether only the journal has it."""

    def balances(self) -> list[tuple[str, dict[str, Any]]]:
        """For each entry, the resource's name and the fields of `PeriodBalance`."""
        names, overbooking = list(self.settings.resources), self.settings.overbooking
        balances = [
            (names[i], period_balance(account, overbooking.get(names[i], 0.0)) | {"price": price})
            for i, account, price in zip(
                self.resources.tolist(), self.accounts.tolist(), self.prices.tolist(), strict=True
            )
        ]
        for (_, fields), outlook in zip(balances, self.outlooks.tolist(), strict=True):
            fields.update(expected_demand=outlook[DEMAND], sell_out_chance=outlook[SELL_OUT_CHANCE])
        add_standing(balances, *self.returns, self.settings)
        return balances

    def page(self) -> CalendarPage:
        assert self.last_year
        each, paces = self.balances(), self.last_year.sold(self.resources, self.numbers).tolist()
        for (_, fields), revenue, pace in zip(
            each, self.accounts["revenue"].round(9).tolist(), paces, strict=True
        ):
            fields.update(revenue=revenue + 0.0, last_year_sold=pace if pace == pace else None)
        balances = iter(each)
        periods = [
            PeriodState(
                starts_at=_in_utc(start),
                ends_at=_in_utc(end),
                resources={name: PeriodBalance(**fields) for name, fields in islice(balances, count)},
            )
            for start, end, count in self.periods
        ]
        return CalendarPage(
            pool=self.settings.id, periods=periods, next=None if self.next is None else _in_utc(self.next)
        )


def pricing_of(pool: PoolCore) -> CalendarPricing:
    if not isinstance(pool.pricing, CalendarPricing):
        raise InvalidInput(f"{pool.settings.id} has no calendar: see the setting per", field="pool")
    return pool.pricing


def add_plan(
    balances: dict[str, dict[str, Any]], pool: PoolCore, pricing: CalendarPricing, now: float
) -> dict[str, Any]:
    """Add a calendar's fields of `ResourceState` to the balances. Returns the fields of `Pace`."""
    ledger, resources = pricing.ledger, np.arange(len(balances))
    balances.update(_read(pool, resources, ledger.current_of(resources), now).balances())
    edges = [
        grid.starts(period + np.arange(2))
        for grid, period in zip(ledger.calendar.grids, ledger.current, strict=True)
    ]
    whole = (
        ledger.window.progress(now)
        if ledger.window
        else min(1.0, pricing.seen / (pool.settings.horizon or np.inf))
    )
    progress = [(now - start) / (end - start) if np.isfinite(end) else whole for start, end in edges]
    method = "dynamic-program" if len(pricing.plan.curves) else "price"
    at_risk = pricing.unsold_at_risk(now).tolist()
    for balance, grid, allowed, risk in zip(
        balances.values(), ledger.calendar.grid_of, ledger.allowed.tolist(), at_risk, strict=True
    ):
        planned = allowed * max(0.0, 1 - progress[grid])
        balance.update(method=method, planned_remaining=planned, unsold_at_risk=risk)
        if np.isfinite(edges[grid][1]):
            balance["period_starts_at"], balance["period_ends_at"] = map(_in_utc, edges[grid])
    return {
        "progress": min(1.0, progress[int(ledger.calendar.lengths.argmax())]),
        "expected_orders": ledger.orders,
        "under_delivering": any(at_risk),
        "history_seasons": len(pool.history),
        "history_trust": None,
    }


def sheet(
    pool: PoolCore,
    now: float,
    start: Moment,
    until: Moment,
    only: Sequence[str] = (),
    journal_since: float = np.inf,
) -> PeriodSheet:
    """Read the periods that touch a range of time, of those that are on sale or have only just ended.

    Older ones are listed too if they touch `journal_since` or later, for the caller to fill in.
    """
    pricing, now = pricing_of(pool), max(now, pool.now)
    ledger = pricing.ledger
    calendar = pricing.ledger.calendar
    wanted = named_resources(pool, only, "resource")
    (first, last), reaches_back = range_on_sale(pool, start, until, now), False
    found: list[tuple[float, float, int, Ints]] = []
    for place, grid in enumerate(calendar.grids):
        if grid.seconds < np.inf and len(its := wanted[calendar.grid_of[wanted] == place]):
            kept = grid.start(int(ledger.current[place]) - KEPT_AFTER_END) if ledger.forgets else first
            made = grid.start(grid.period_at(pool.season_joined_at))
            oldest = max(min(kept, journal_since), made)
            reaches_back = reaches_back or max(first, made) < kept
            if last >= max(first, oldest):
                low, high = grid.periods_at(np.array([max(first, oldest), last])).tolist()
                periods = np.arange(low, min(high + 2, low + 3 + MAX_SHOWN_PERIODS // len(its)))
                edges = grid.starts(periods).tolist()
                found += [(*each, its) for each in zip(edges, edges[1:], periods.tolist(), strict=False)]
    found.sort(key=lambda each: each[:2])
    sizes = np.cumsum([len(its) for *_, its in found])
    count = int(sizes.searchsorted(MAX_SHOWN_PERIODS, "right"))
    while count < len(found) and found[count][0] <= max(
        first, found[count - 1][0]
    ):  # so that `next` moves on
        count += 1
    shown = found[:count]
    resources = np.concatenate([wanted[:0], *(its for *_, its in shown)])
    numbers = np.repeat(
        np.array([period for _, _, period, _ in shown], np.int64), [len(its) for *_, its in shown]
    )
    return _read(pool, resources, numbers, now)._replace(
        periods=[(start, end, len(its)) for start, end, _, its in shown],
        next=found[count][0] if count < len(found) else None,
        last_year=LastYear(calendar, pool.history.dated, pricing.sample.view(), pricing.sample.began, now),
        is_forgotten=numbers < ledger.oldest_kept(resources) if reaches_back else None,
    )


def range_on_sale(pool: PoolCore, start: Moment, until: Moment, now: float) -> tuple[float, float]:
    """As `instants`. By default it ends as far ahead as the pool sells."""
    (first, last), ahead = instants(pool, start, until, now), pricing_of(pool).ledger.calendar.ahead_seconds
    return first, now + ahead if until is None else min(last, now + MAX_BOOK_AHEAD_DAYS * DAY)


def changed(pool: PoolCore, change: Mapping[str, Any]) -> PeriodSheet:
    """Read the periods that a change has set."""
    first, last = instants(pool, change.get("from"), change.get("until"), pool.now)
    return sheet(
        pool,
        pool.now,
        max(first, min(last, pool.now)),
        float(np.nextafter(last, np.inf)),
        list(amounts_in(change)),
    )


def instants(pool: PoolCore, start: Moment, until: Moment, now: float) -> tuple[float, float]:
    """The first and the last instant of a range of time."""
    calendar = pricing_of(pool).ledger.calendar
    first = now if start is None else calendar.timestamp(start)
    if until is None:
        return first, first
    if (end := calendar.timestamp(until)) <= first:
        raise InvalidInput(
            f"must be later than {'now, as there is no ' if start is None else ''}from", field="until"
        )
    return first, float(np.nextafter(end, -np.inf))


def named_resources(pool: PoolCore, names: Sequence[str], field: str) -> Ints:
    """All that are listed, if none is named."""
    if not names:
        return pool.listed
    index = pool.resource_index.index
    if unknown := [name for name in names if name not in index]:
        raise InvalidInput("unknown resource", field=f"{field}.{unknown[0][:128]}")
    return np.array([index[name] for name in dict.fromkeys(names)], np.int64)


def _read(pool: PoolCore, resources: Ints, periods: Ints, now: float) -> PeriodSheet:
    pricing = pricing_of(pool)
    accounts, curves = pricing.ledger.read(resources, periods), pricing.plan.read(resources, periods)
    has_ended = periods < pricing.ledger.current_of(resources)
    accounts["held"][has_ended] = accounts["held_nanos"][has_ended] = 0
    back = np.minimum(curves["returning"], np.maximum(sold_in(accounts), 0.0))
    returns = ExpectedReturns(back * ~has_ended, curves["variance"] * ~has_ended)
    prices, outlooks = (
        pricing.period_prices(resources, periods, now),
        pricing.outlooks(resources, periods, now),
    )
    return PeriodSheet(pool.settings, resources, periods, accounts, prices, returns, outlooks)


def _in_utc(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)
