"""A seller's books as they were at each moment, rebuilt from its sales, to tell what would have fitted.

A *cell* is one resource in one period or season. Sellers stop short of their capacity or overbook past it,
so the limit that they kept to is read from the sales. In doubt, a cell is taken to have been open.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.parameters import HIDDEN
from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells
from bidprice.model.arrays import Flags, Floats, Ints, OrderArrays
from bidprice.model.orders import Orders
from bidprice.model.periods import period_keys, resources_of

MOST_ENTRIES = 2**22  # The sales may take so many cells in all.
_ROUNDING = 1e-9


class Entries(NamedTuple):
    """Terms that were on the books for a time."""

    orders: Orders
    ranges: Ints
    """For each amount, its first period and the one after its last."""
    since: Floats
    until: Floats


class Levels(NamedTuple):
    """How much was sold of each cell over time. Cell c has the steps from `starts[c]` to `starts[c + 1]`."""

    keys: Ints
    """They ascend: see `period_keys`."""
    starts: Ints
    times: Floats
    sold: Floats

    @staticmethod
    def of(entries: Entries) -> "Levels":
        """What ends at one instant is taken off before what begins then is added."""
        orders, (firsts, stops) = entries.orders, entries.ranges.T
        owners, counts = np.repeat(np.arange(len(orders)), orders.counts), stops - firsts
        counts *= (entries.since < entries.until)[owners]
        each = np.repeat(np.arange(len(counts)), counts)
        keys = period_keys(orders.resources[orders.span], firsts - (np.cumsum(counts) - counts))[each]
        keys += np.arange(len(each))
        amounts, since, until = (
            orders.amounts[orders.span][each],
            entries.since[owners[each]],
            entries.until[owners[each]],
        )
        ends = np.isfinite(until)
        keys, times, steps = (
            np.append(keys[ends], keys),
            np.append(until[ends], since),
            np.append(-amounts[ends], amounts),
        )
        order = np.lexsort((times, keys))
        keys, totals = keys[order], np.cumsum(steps[order])
        starts = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))
        before = np.append(0.0, totals)[starts[:-1]]
        return Levels(keys[starts[:-1]], starts, times[order], totals - np.repeat(before, np.diff(starts)))

    @property
    def resources(self) -> Ints:
        return resources_of(self.keys)

    @property
    def peaks(self) -> Floats:
        return np.maximum.reduceat(self.sold, self.starts[:-1]) if len(self.keys) else np.zeros(0)

    @property
    def standing(self) -> Floats:
        return self.sold[self.starts[1:] - 1]


class PastBooks(NamedTuple):
    levels: Levels
    limits: Floats
    """For each cell, the most that the seller would sell. It is infinite if the cell turned no order away."""
    are_as_stated: bool
    """Whether the seller kept to its settings. Otherwise it is less sure when sales were closed."""

    @staticmethod
    def of(levels: Levels, sales: Orders, capacity: Floats, overbooking: Floats) -> "PastBooks":
        resources, peaks, (units, largest) = levels.resources, levels.peaks, _amounts(sales, len(capacity))
        limits, is_high = capacity.copy(), peaks >= HIDDEN.nearly_full * capacity[resources]
        ends = resources.searchsorted(np.arange(len(capacity) + 1))
        for i in np.unique(resources[is_high]).tolist():
            limits[i] = _limit(np.sort(peaks[ends[i] : ends[i + 1]]), capacity[i], overbooking[i], units[i])
        own = np.maximum(limits[resources], peaks) * (1 + _ROUNDING)
        # Once a resource has sold out at all, a large order may have missed a cell that had not.
        has_sold_out = np.bincount(resources, peaks + units[resources] > own, len(capacity)) > 0
        may_refuse = has_sold_out[resources] & (peaks + largest[resources] > own)
        is_stated = np.minimum(np.abs(limits - capacity), np.abs(limits - capacity - overbooking)) < units
        return PastBooks(levels, np.where(may_refuse, own, np.inf), bool(is_stated[has_sold_out].all()))

    @property
    def sold_out(self) -> Flags:
        return np.isfinite(self.limits)

    def would_fit(self, orders: Orders, ranges: Ints, times: Floats) -> Flags:
        full = np.flatnonzero(self.sold_out)
        wanted = period_keys(orders.resources[orders.span, None], ranges)
        return _would_fit(orders.arrays, self.levels.keys[full].searchsorted(wanted), times, full, self)


def _amounts(sales: Orders, width: int) -> tuple[Floats, Floats]:
    """The median and the largest of each resource."""
    resources, amounts = sales.resources[sales.span], sales.amounts[sales.span]
    counts, ranked = (
        np.bincount(resources, minlength=width),
        np.append(amounts[np.lexsort((amounts, resources))], 0.0),
    )
    return ranked[np.cumsum(counts) - (counts + 1) // 2], ranked[np.cumsum(counts) - 1]


def _limit(peaks: Floats, capacity: float, overbooking: float, unit: float) -> float:
    """The level at which a resource's cells stopped selling. `peaks` ascend."""

    def within(low: Floats | float, high: Floats | float) -> Ints:
        return peaks.searchsorted(high, "right") - peaks.searchsorted(low, "right")

    high = peaks[peaks >= HIDDEN.nearly_full * capacity][::-1]
    level = float(high[within(high - unit, high).argmax()])
    piled, below, above = (
        within(level - unit, level),
        within(level - 4 * unit, level - unit),
        within(level, np.inf),
    )
    if piled >= HIDDEN.fewest_at_a_limit and piled > max(below, 2 * above):
        return level
    most = capacity * (1 + _ROUNDING)
    is_passed = within(most, np.inf) > within(capacity - unit, most)
    return max(float(peaks[-1]), capacity + overbooking) if is_passed else capacity


@kernel
def _would_fit(orders: OrderArrays, spans: Ints, times: Floats, full: Ints, books: PastBooks) -> Flags:
    """`spans` has, for each amount, the part of the `full` cells that it takes."""
    fits, levels = np.ones(len(times), np.bool_), books.levels
    for j in range(len(times)):
        for k in cells(orders, j):
            place = np.int64(k) - orders.starts[0]
            for c in full[spans[place, 0] : spans[place, 1]]:
                start = levels.starts[c]
                steps = np.searchsorted(levels.times[start : levels.starts[c + 1]], times[j], "right")
                if (levels.sold[start + steps - 1] if steps else 0.0) + orders.amounts[k] > books.limits[c]:
                    fits[j] = False
                    break
    return fits
