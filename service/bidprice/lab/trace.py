"""One season as it unfolded, for the report. It is a run of its own, so it cannot disturb a timed one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidprice.core.driver import Driver
from bidprice.forecast.history import History
from bidprice.lab.calendar_trace import CalendarWatch, PeriodSeries
from bidprice.lab.gains import standing_rewards
from bidprice.lab.running import (
    Player,
    Timeline,
    hindsight_terms,
    open_part,
)
from bidprice.model.arrays import Floats, Ints
from bidprice.model.decisions import Decisions
from bidprice.model.settings import PoolSettings
from bidprice.runtime.solving import solve
from bidprice.solver.once import hindsight_by_order

_POINTS = 160


class Series(NamedTuple):
    """Each array has a row for each of the charted season's `counts`."""

    revenue: Floats
    """What the orders accepted so far pay in the end, as hindsight's is counted."""
    prices: Floats
    left: Floats
    """Percent of each resource."""
    periods: Sequence[PeriodSeries] = ()
    """On a calendar. These have their own rows."""


@dataclass(frozen=True)
class ChartedSeason:
    """One season of a timeline, and what hindsight would have done in it."""

    timeline: Timeline
    season: int
    counts: Ints
    """After how many of the season's orders the pool is looked at."""
    hindsight: Floats
    """Its revenue by then."""
    scarcest: Ints
    """The resources, by falling worth at hindsight's prices."""

    @staticmethod
    def of(settings: PoolSettings, timeline: Timeline, season: int = 0) -> "ChartedSeason":
        span = timeline.spans[season]
        orders, capacity, resources, _ = terms = hindsight_terms(
            settings, timeline.orders, timeline.times, timeline.lives
        )
        orders = orders.between(span.start, span.stop)
        _, times = timeline.between(span.start, span.stop)
        counts = np.unique(np.linspace(1, len(orders), _POINTS).round().astype(np.int64))
        inside = slice(*open_part(settings, len(orders), times))
        earned, worth = np.zeros(len(orders)), np.zeros(len(capacity))
        if inside.start < inside.stop:
            each, prices = hindsight_by_order(
                terms.with_carries(orders.between(inside.start, inside.stop)), capacity
            )
            earned[inside], worth = each[: inside.stop - inside.start], prices * capacity
        worth = np.bincount(resources, worth, len(settings.resources)).astype(np.float64)
        return ChartedSeason(
            timeline, season, counts, np.cumsum(earned)[counts - 1], np.argsort(-worth, kind="stable")
        )

    def trace(self, settings: PoolSettings, history: History | None, lag: int) -> Series:
        timeline, start = self.timeline, self.timeline.spans[self.season].start
        pool = timeline.new_pool(settings, history)
        player = Player(timeline, Driver(pool, solve, lag))
        for earlier in timeline.spans[: self.season]:
            player.decide_until(earlier.stop)
        options, prices, left = [], [], []
        watch, charted = CalendarWatch(pool, timeline, self.scarcest), set(self.counts.tolist())
        for count in sorted(charted | watch.counts):
            answers = player.decide_until(start + count)
            options.append(Decisions(answers.prices, answers.codes, answers.places).options)
            watch.look()
            if count not in charted:
                continue
            remaining, capacity = pool.ledger.remaining(), pool.ledger.allowed
            prices.append(pool.pricing.prices(pool.now))
            left.append(100 * remaining / np.where(capacity > 0, capacity, np.inf))
        player.finish()
        revenue = np.cumsum(standing_rewards(timeline, np.concatenate(options), start))[self.counts - 1]
        return Series(revenue, np.array(prices), np.array(left), watch.series())
