"""When a season's orders came, and how many of them came together.

A point in a season is given as its *progress*, which runs from 0 when sales open to 1 when they close.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.parameters import COUNT
from bidprice.forecast.regimes import Blocks
from bidprice.kernels.compiled import inline, kernel
from bidprice.model.arrays import Floats, Saved

BLOCKS = 16
_FINENESS = 32  # A point of the curve is kept whenever the count has grown by one part in this many.
_SHORTEST = 2.0**-16  # A shorter share of a window is taken to be this long.
_LATEST, _TOGETHER, _SQUARES = range(3)


class BookingCurve(NamedTuple):
    """How many orders had come by each point of a season, with straight lines between the points."""

    progress: Floats
    counts: Floats

    def at(self, progress: Floats) -> Floats:
        counts: Floats = np.interp(progress, self.progress, self.counts)
        return counts


EVEN = BookingCurve(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


class Arrivals:
    """This season's booking curve. It is finest at the start, so that a rush of minutes shows in weeks."""

    def __init__(self, began: float) -> None:
        self._points = BookingCurve(np.array([began]), np.zeros(1))
        # The last order's progress, how many came at that instant, and the sum of such counts' squares.
        self._instants = np.array([began, 0.0, 0.0])
        self.count = 0

    @staticmethod
    def of_ticks(began: float, counts: Floats, ticks: int) -> "Arrivals":
        """Build it from the counts in the first of so many equal parts of the window."""
        arrivals = Arrivals(began)
        for tick in np.flatnonzero(counts).tolist():
            arrivals.mark(tick / ticks)
            arrivals.add(np.array([max(began, (tick + 0.5) / ticks)]), round(counts[tick]))
        arrivals._instants[_SQUARES] = arrivals.count
        return arrivals

    @property
    def began(self) -> float:
        return float(self._points.progress[0])

    @property
    def together(self) -> float:
        """How many orders came at the same instant as the average order, itself included."""
        return float(self._instants[_SQUARES]) / max(self.count, 1)

    def add(self, progress: Floats, count: int) -> None:
        """`progress` has one value for each order, or one for all."""
        _count_instants(progress, count, self._instants)
        self.count += count

    def add_late(self, progress: Floats, ticks: int) -> None:
        """Count orders that came earlier. Each is placed within its own of so many equal parts of the window.

        If some came before the counting began, it now begins with them.
        """
        progress, points = np.sort(progress), self._points
        floors = np.unique(np.floor(progress * ticks))
        edges = np.union1d(floors, floors + 1) / ticks
        began = edges[0] if progress[0] < self.began else self.began
        merged = np.union1d(edges[(edges >= began) & (edges < points.progress[-1])], points.progress)
        counts = points.at(merged) + progress.searchsorted(merged, "right") * (merged > began)
        self._points, self.count = BookingCurve(merged, counts), self.count + len(progress)
        self._instants[_LATEST] = max(self._instants[_LATEST], progress[-1])
        self._instants[_SQUARES] += (np.unique(progress, return_counts=True)[1] ** 2).sum()

    def forget(self, progress: Floats) -> None:
        """Take back orders that were counted."""
        self.count, (points, counts) = self.count - len(progress), self._points
        counts = np.clip(counts - np.sort(progress).searchsorted(points, "right"), 0, self.count)
        self._points = BookingCurve(points, np.maximum.accumulate(counts))
        squares = self._instants[_SQUARES] - (np.unique(progress, return_counts=True)[1] ** 2).sum()
        self._instants[_SQUARES] = max(squares, self.count)

    def mark(self, silent_until: float | None) -> None:
        """Before an order, keep the count so far if it has grown enough, or if a silence is given."""
        if silent_until is not None or self.count > self._points.counts[-1] * (1 + 1 / _FINENESS):
            self._points = self.curve(silent_until or 0.0)

    def curve(self, until: float) -> BookingCurve:
        """The curve so far. The orders of one instant are spread over the time since the point before."""
        progress, counts = self._points
        latest = max(float(self._instants[_LATEST]), self.began + _SHORTEST)
        kept = len(progress) if self.count == counts[-1] else int(progress.searchsorted(latest))
        added = [latest] if self.count > counts[-1] else []
        if until > max(latest, progress[-1]) or not (added or kept > 1):
            added.append(max(until, latest))
        totals = [self.count] * len(added)
        return BookingCurve(np.concatenate([progress[:kept], added]), np.concatenate([counts[:kept], totals]))

    def rescale(self, scale: float, shift: float) -> None:
        """The window has moved, so that each progress p is now p * scale + shift."""
        self._points = self._points._replace(progress=self._points.progress * scale + shift)
        self._instants[_LATEST] = self._instants[_LATEST] * scale + shift

    def save(self) -> Saved:
        return {
            "arrival_progress": self._points.progress,
            "arrival_counts": self._points.counts,
            "instants": np.append(self._instants, self.count),
        }

    def load(self, saved: Saved) -> None:
        self._points = BookingCurve(saved["arrival_progress"], saved["arrival_counts"])
        self._instants, self.count = saved["instants"][:-1].copy(), int(saved["instants"][-1])


class Bins(NamedTuple):
    """A season's orders in two bins a block. A bin's length is the share of a season that it should hold."""

    counts: Floats
    lengths: Floats

    def dispersion(self, ripple: float = COUNT.ripple) -> float:
        """The variance of the counts over Poisson's: about the size of the lumps in which orders come."""
        return max(_dispersion(self), float(self.counts.sum()) / BLOCKS * ripple**2)

    def blocks(self, dispersion: float, mean_rate: float) -> Blocks:
        return Blocks(*_pair_up(self, dispersion), mean_rate)


def edges_of(season: BookingCurve, expected: BookingCurve) -> Floats:
    """Cut the season into bins with equal parts of the orders, of those expected, and of the time."""
    progress, so_far = season.progress, expected.at(season.progress)
    so_far -= so_far[0]
    mass = season.counts / max(season.counts[-1], 1.0) + so_far / max(so_far[-1], 1e-12)
    mass += 1e-3 * (progress - progress[0]) / (progress[-1] - progress[0])
    edges: Floats = np.interp(np.arange(2 * BLOCKS + 1) * (mass[-1] / (2 * BLOCKS)), mass, progress)
    return edges


@kernel
def _count_instants(progress: Floats, count: int, instants: Floats) -> None:
    for j in range(count):
        now = progress[min(j, len(progress) - 1)]
        together = instants[_TOGETHER] if now == instants[_LATEST] else 0.0
        instants[_LATEST], instants[_TOGETHER] = now, together + 1
        instants[_SQUARES] += 2 * together + 1


@inline
def _deviance(count: float, expected: float) -> float:
    return 2 * count * np.log(count / expected) if count > 0 else 0.0


@kernel
def _dispersion(bins: Bins) -> float:
    """Each bin is compared with its two neighbours, so a trend adds nothing. A jump or two are left out."""
    counts, lengths = bins.counts, bins.lengths
    total, largest = 0.0, np.zeros(4)
    for b in range(1, len(counts) - 1):
        three = counts[b - 1] + counts[b] + counts[b + 1]
        expected = three * lengths[b] / (lengths[b - 1] + lengths[b] + lengths[b + 1])
        deviance = _deviance(counts[b], expected) + _deviance(three - counts[b], max(three - expected, 1e-9))
        for n in range(len(largest)):
            largest[n], deviance = max(largest[n], deviance), min(largest[n], deviance)
        total += deviance
    return max(1.0, 1.3 * total / (len(counts) - 2 - len(largest)))  # The 1.3 makes up for those left out.


@kernel
def _pair_up(bins: Bins, dispersion: float) -> tuple[Floats, Floats, Floats]:
    counts, lengths, centres = np.empty(BLOCKS), np.empty(BLOCKS), np.empty(BLOCKS)
    for b in range(BLOCKS):
        early, late = bins.counts[2 * b] + 1e-12, bins.counts[2 * b + 1] + 1e-12
        counts[b], lengths[b] = (early + late) / dispersion, bins.lengths[2 * b] + bins.lengths[2 * b + 1]
        centres[b] = (bins.lengths[2 * b] / lengths[b] + late / (early + late)) / 2
    return counts, lengths, centres
