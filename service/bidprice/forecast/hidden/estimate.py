"""The orders that sell-outs hid.

Orders of one *sort* ask for the same resources, in like amounts and for a like time. A sort's rate at a
stage, on an occasion, is its own rate at that stage times the occasion's *level*. Both are sales over
*exposure*: the time for which such an order would have fitted. The whole demand is then drawn at those rates,
as copies of real sales, and the copies that would not have fitted are the estimate.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.hidden.books import MOST_ENTRIES, Levels, PastBooks
from bidprice.forecast.hidden.sales import BINS, Axes, Moved
from bidprice.forecast.parameters import HIDDEN
from bidprice.forecast.thinning import spread_out
from bidprice.model.arrays import Flags, Floats, Ints

_MOST_SORTS = 2**12  # Rarer sorts get no estimate.
_MOST_TRIED, _MOST_AMOUNTS = 2**19, 2**22  # So many copies are tried on the books, to measure or to draw.
_TRIED_FOR_A_SALE = 64
_MOST_HIDDEN = 2**18
_ROUNDS = 12


class Hidden(NamedTuple):
    orders: Moved
    factors: Floats
    """What each donor's reward is multiplied by, to make it the going rate of its new date."""
    is_guess: Flags
    """Whether it came at a stage at which its sort was next to never on sale."""


def past_books(axes: Axes, capacity: Floats, overbooking: Floats) -> PastBooks | None:
    """It is None if the sales take too many periods to rebuild."""
    entries = axes.entries(changes_first=True)
    if np.diff(entries.ranges).sum() > MOST_ENTRIES:
        return None
    books = PastBooks.of(Levels.of(entries), axes.sold.asked, capacity, overbooking)
    if axes.has_only_days and books.sold_out.any():
        # If no day's cancellations were needed for its sales, they were not sold again until the next.
        later = Levels.of(axes.entries(changes_first=False))
        if (
            later.peaks
            <= books.limits[books.levels.keys.searchsorted(later.keys).clip(max=len(books.limits) - 1)]
        ).all():
            return PastBooks.of(later, axes.sold.asked, capacity, overbooking)
    return books


def estimate(axes: Axes, books: PastBooks) -> Hidden:
    random, asked = np.random.default_rng(0), axes.sold.asked
    most = min(_MOST_TRIED, _MOST_AMOUNTS * len(asked) // max(1, asked.amount_count))
    sorts = _Sorts(axes, min(_MOST_SORTS, max(1, most // (2 * BINS))))
    exposure = _Exposure.measure(axes, books, sorts, min(most, _TRIED_FOR_A_SALE * len(asked)), random)
    levels, evenly = np.ones(len(axes.phases)), np.ones(len(sorts.starts) - 1)
    for _ in range(_ROUNDS):
        levels = _level(*exposure.sales(sorts, exposure.rates(sorts, levels), evenly))
    rates = exposure.rates(sorts, levels)
    # A busy start need not last. So an occasion counts for less if it was slow where sell-outs are common.
    found, expected = exposure.sales(sorts, rates, 1 - rates.open_shares)
    lasting = np.minimum(_level(found, expected * levels), 1.0)
    lasting *= 1.0 if books.are_as_stated else HIDDEN.unstated_share

    totals = np.cumsum(
        rates.rates
        * np.outer(np.bincount(axes.phases, levels)[sorts.phases], np.diff(axes.edges)).reshape(-1)
    )
    step = max(1.0, totals[-1] / most)
    cells = totals.searchsorted(np.arange(random.random() * step, totals[-1], step))
    donors = sorts.sales[random.integers(sorts.starts[rates.firsts[cells]], sorts.starts[rates.stops[cells]])]
    moved = sorts.move(donors, cells, levels, random.random(len(cells)), random)
    is_kept = axes.is_covered(moved) & (random.random(len(cells)) < lasting[moved.occasions])
    hidden = np.flatnonzero(is_kept & ~_fits(axes, books, moved))
    hidden = hidden[spread_out(len(hidden), _MOST_HIDDEN)]
    moved, going = moved.take(hidden), _going_rates(axes, sorts) if axes.books_ahead else np.ones(len(levels))
    factors = going[moved.occasions] / going[axes.occasions[moved.donors]]
    return Hidden(axes.as_recorded(moved), factors, rates.open_shares[cells[hidden]] < HIDDEN.never_open)


class _Sorts:
    """The sales by *cell*, which here is one bin of one sort. `starts` tells where each is in `sales`."""

    def __init__(self, axes: Axes, most: int) -> None:
        self.axes, asked, lengths = axes, axes.sold.asked, axes.lengths()
        sizes = asked.sizes()
        traits = (
            asked.sum_by_order(np.sqrt(2.0 + asked.resources[asked.span])),
            np.floor(np.log2(np.maximum(sizes, 1e-30))),
            np.sign(lengths) * np.round(1 + 3 * np.log2(np.maximum(np.abs(lengths), 1.0))),
            axes.phases[axes.occasions],
        )
        marks = sum(trait * np.pi**power for power, trait in enumerate(traits))
        _, firsts, sort_of, counts = np.unique(
            marks, return_index=True, return_inverse=True, return_counts=True
        )
        commonest = np.argsort(-counts, kind="stable")
        bins = np.clip(axes.edges.searchsorted(axes.stages) - 1, 0, BINS - 1)
        self.cell_of = commonest.argsort()[sort_of] * BINS + bins
        self.phases, self.sizes = (
            traits[-1][firsts[commonest[:most]]],
            sizes * np.maximum(np.abs(lengths), 1.0),
        )
        order = np.argsort(self.cell_of, kind="stable")
        self.starts = self.cell_of[order].searchsorted(np.arange(len(self.phases) * BINS + 1))
        self.sales = order[: self.starts[-1]]

    def move(
        self, donors: Ints, cells: Ints, levels: Floats, lots: Floats, random: np.random.Generator
    ) -> Moved:
        """Put each donor in a cell, on an occasion of its phase. `lots` pick those, by their `levels`."""
        axes, phases, bins = self.axes, self.phases[cells // BINS], cells % BINS
        by_phase, totals = np.argsort(axes.phases, kind="stable"), np.bincount(axes.phases, levels)
        marks = np.cumsum(totals)[phases] - totals[phases] * lots
        occasions = by_phase[np.cumsum(levels[by_phase]).searchsorted(marks).clip(max=len(levels) - 1)]
        return Moved(
            donors, occasions, axes.times(occasions, random.uniform(axes.edges[bins], axes.edges[bins + 1]))
        )


class _Rates(NamedTuple):
    """Each array has a value for each cell."""

    rates: Floats
    open_shares: Floats
    firsts: Ints
    stops: Ints
    """A cell's rate and donors are those of the cells from its first to its stop."""


class _Exposure(NamedTuple):
    """Copies of sales that were tried on the books. Each stands for a stretch of time in its cell."""

    cells: Ints
    occasions: Ints
    lengths: Floats
    fits: Flags

    @staticmethod
    def measure(
        axes: Axes, books: PastBooks, sorts: _Sorts, count: int, random: np.random.Generator
    ) -> "_Exposure":
        ends = sorts.starts[::BINS]
        shares = np.sqrt(np.diff(ends))
        each = np.maximum(2, count * shares / (shares.sum() * BINS)).astype(np.int64).repeat(BINS)
        cells = np.repeat(np.arange(len(each)), each)
        lots = (np.arange(len(cells)) - (np.cumsum(each) - each)[cells] + random.random(len(cells))) / each[
            cells
        ]
        donors = sorts.sales[random.integers(ends[cells // BINS], ends[cells // BINS + 1])]
        moved = sorts.move(donors, cells, np.ones(len(axes.phases)), lots, random)
        kept = axes.is_covered(moved)
        cells, moved = cells[kept], moved.take(kept)
        lengths = (
            np.diff(axes.edges)[cells % BINS]
            * np.bincount(axes.phases)[sorts.phases[cells // BINS]]
            / each[cells]
        )
        return _Exposure(cells, moved.occasions, lengths, _fits(axes, books, moved))

    def rates(self, sorts: _Sorts, levels: Floats) -> _Rates:
        """A cell that was seldom open borrows from the nearest bins, until they were open for long enough."""
        lengths, count = self.lengths * levels[self.occasions], len(sorts.starts) - 1
        whole, opened = (_sums(self.cells, it, count) for it in (lengths, lengths * self.fits))
        shares, cells = opened / np.maximum(whole, 1e-300), np.arange(count)
        summed, exposed = (
            np.append(0.0, np.cumsum(shares)),
            opened.reshape(-1, BINS).cumsum(axis=1).reshape(-1),
        )
        firsts, stops, row_starts = cells.copy(), cells + 1, cells - cells % BINS
        enough = (
            HIDDEN.enough_sales
            * (shares @ np.diff(sorts.starts[::BINS]).repeat(BINS))
            / sorts.starts[-1] ** 2
        )
        unseen = np.zeros(count)  # It is how many bins away the sort was last seen on sale.
        for _ in range(BINS):
            unseen += summed[stops] - summed[firsts] < HIDDEN.never_open
            is_short = summed[stops] - summed[firsts] < np.maximum(
                HIDDEN.least_open, np.minimum(unseen, enough)
            )
            firsts, stops = (
                np.maximum(firsts - is_short, row_starts),
                np.minimum(stops + is_short, row_starts + BINS),
            )
        exposures = exposed[stops - 1] - exposed[firsts] + opened[firsts]
        is_known = (summed[stops] - summed[firsts] >= HIDDEN.least_open) & (exposures > 0)
        rates = np.divide(
            sorts.starts[stops] - sorts.starts[firsts], exposures, out=np.zeros(count), where=is_known
        )
        return _Rates(rates * 0.5 ** (unseen / BINS / HIDDEN.guess_half_life), shares, firsts, stops)

    def sales(self, sorts: _Sorts, rates: _Rates, weights: Floats) -> tuple[Floats, Floats]:
        """The sales on each occasion: as they were, and were its level 1. `weights` has one for each cell."""
        expected, count = (
            (rates.rates * weights)[self.cells] * self.lengths * self.fits,
            len(sorts.axes.phases),
        )
        found = _sums(sorts.axes.occasions[sorts.sales], weights[sorts.cell_of[sorts.sales]], count)
        return found, _sums(self.occasions, expected, count)


def _sums(places: Ints, values: Floats, count: int = 0) -> Floats:
    return np.bincount(places, values, count).astype(np.float64, copy=False)


def _fits(axes: Axes, books: PastBooks, moved: Moved) -> Flags:
    orders = axes.sold.asked.take(moved.donors)
    return books.would_fit(orders, axes.ranges(orders, moved), moved.came)


def _level(found: Floats, expected: Floats) -> Floats:
    """The ratio of two counts of sales, over enough occasions round each. With few sales, it is near 1."""
    count, places = len(found), np.arange(len(found))
    reach = round(min(count, HIDDEN.nearby_sales * count / max(found.sum(), 1.0) / 2))
    low, high = np.maximum(places - reach, 0), np.minimum(places + reach + 1, count)

    def nearby(values: Floats) -> Floats:
        for _ in range(2):
            summed = np.append(0.0, np.cumsum(values))
            values = summed[high] - summed[low]
        return np.maximum(values, 0.0) / (2 * reach + 1) + HIDDEN.prior_sales

    return nearby(found) / nearby(expected)


def _going_rates(axes: Axes, sorts: _Sorts) -> Floats:
    """Each occasion's reward for a unit, over what the sorts and stages of its sales would usually pay."""
    rewards, going = np.maximum(axes.sold.asked.rewards, 0.0), np.ones(len(axes.phases))
    rewards, usual = rewards / max(rewards.mean(), 1e-300), sorts.sizes.copy()
    for _ in range(_ROUNDS // 2):
        for classes in np.divmod(sorts.cell_of, BINS):
            paid, expected = _sums(classes, rewards), _sums(classes, usual * going[axes.occasions])
            usual *= (paid / np.maximum(expected, 1e-300))[classes]
        going = _level(_sums(axes.occasions, rewards, len(going)), _sums(axes.occasions, usual, len(going)))
    return going
