"""A calendar's table of rates. Each entry is priced by the decision loop, as a quote for it would be."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.core import calendar_view
from bidprice.core.calendar_view import Moment
from bidprice.core.pool import PoolCore
from bidprice.core.pricing import OrderBatch
from bidprice.forecast.standing import REWARDS
from bidprice.forecast.tags import tags_of
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.decisions import BELOW_PRICE, DecisionArrays
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_RATE_PERIODS, MAX_RATES
from bidprice.model.orders import Orders
from bidprice.model.reports import Rate
from bidprice.model.settings import PoolSettings

_PIECE_PERIODS = 2**12  # The pool's orders wait while a piece is priced.
_LEAST_REWARD = 1e-9


class RateSheet(NamedTuple):
    """Each array has a value for each row of the table. `fill` gives the last two theirs."""

    settings: PoolSettings
    segment: str | None
    resources: Ints
    lengths: Ints
    starts_at: Floats
    ends_at: Floats
    prices: Floats
    is_open: Flags

    @staticmethod
    def of(
        pool: PoolCore,
        now: float,
        start: Moment,
        until: Moment,
        max_periods: int,
        segment: str | None,
        only: Sequence[str],
    ) -> "RateSheet":
        """For the periods that touch a range of time, and have not ended."""
        calendar, now = calendar_view.pricing_of(pool).ledger.calendar, max(now, pool.now)
        wanted = calendar_view.named_resources(pool, only, "resource")
        wanted = wanted[np.isfinite(calendar.lengths[calendar.grid_of[wanted]])]
        first, last = calendar_view.range_on_sale(pool, start, until, now)
        lows, highs = calendar.periods_at(np.clip([first, last], now, max(last, now)))[
            :, calendar.grid_of[wanted]
        ]
        counts = (highs + 1 - lows) * (max(first, now) <= last)
        _check_size(int(counts.sum()), max_periods)
        resources = np.repeat(wanted, counts)
        periods = np.arange(len(resources)) + np.repeat(lows - (np.cumsum(counts) - counts), counts)
        starts_at = calendar.starts(resources, periods)
        rows = np.repeat(np.argsort(starts_at, kind="stable"), max_periods)
        resources, lengths = resources[rows], np.arange(len(rows)) % max_periods + 1
        times = starts_at[rows], calendar.starts(resources, periods[rows] + lengths)
        return RateSheet(
            pool.settings,
            segment,
            resources,
            lengths,
            *times,
            np.zeros(len(rows)),
            np.zeros(len(rows), np.bool_),
        )

    def pieces(self) -> Iterator[slice]:
        step = max(1, _PIECE_PERIODS * len(self.lengths) // max(1, int(self.lengths.sum())))
        return (slice(start, start + step) for start in range(0, len(self.lengths), step))

    def fill(self, pool: PoolCore, now: float, piece: slice) -> None:
        """How likely an order is to stand, and so its price, may depend on its class of reward.

        Each row then offers its last price again, until that is accepted.
        """
        pricing, times = calendar_view.pricing_of(pool), np.array([max(now, pool.now)])
        dates = pricing.ledger.calendar.spanning(self.starts_at[piece], self.ends_at[piece], times)
        orders, tags = Orders.of_units(self.resources[piece]), tags_of({"segment": [self.segment]})
        prices = self.prices[piece]
        for _ in range(REWARDS + 1 if pricing.standing else 1):
            offers = orders.with_rewards(np.maximum(prices, _LEAST_REWARD))
            quoted = pool.quote_each(
                OrderBatch(offers, times, tags, 0, dates), DecisionArrays.blank(len(orders))
            )
            is_too_low, self.is_open[piece] = quoted.prices > prices, quoted.codes <= BELOW_PRICE
            prices[is_too_low] = quoted.prices[is_too_low]
            if not is_too_low.any():
                break

    def rates(self) -> Iterator[Rate]:
        """Their starts are on the pool's clock."""
        names, zone = list(self.settings.resources), ZoneInfo(self.settings.time_zone)
        columns = self.starts_at, self.resources, self.lengths, self.prices, self.is_open
        for piece in self.pieces():
            for start, resource, *others in zip(*(it[piece].tolist() for it in columns), strict=True):
                yield Rate(datetime.fromtimestamp(start, zone), names[resource], *others)


def _check_size(starts: int, max_periods: int) -> None:
    rows = starts * max_periods
    if rows > MAX_RATES or rows * (max_periods + 1) // 2 > MAX_RATE_PERIODS:
        raise InvalidInput(
            f"the table would have {rows:,} rows, and may have {MAX_RATES:,}, with"
            f" {MAX_RATE_PERIODS:,} periods in all: ask for fewer dates, lengths or resources",
            field="until",
        )
