"""The orders to come, as copies of past ones.

Earlier years count wherever they know about an order's dates, and the latest weeks fill in the rest. An
export of one year's stays, say, knows nothing of the bookings for the next, so their absence is no lull.
"""

from collections.abc import Sequence

import numpy as np

from bidprice.forecast.calendar import correcting, sources
from bidprice.forecast.calendar.correcting import Tally
from bidprice.forecast.calendar.past import Marks, Past
from bidprice.forecast.calendar.sources import Copies, Record
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Floats

_MOST = 2**14  # copies, in each stretch of the time ahead. Each stretch is 16 times as long as the last.
_LATEST_WEEKS = 0.15  # their weight, where last year's is 1
_REACH = 32  # times the seconds watched: further ahead, the latest orders count for less and less
_THEMSELVES: Floats = np.array([[0.0, 1.0]])


def forecast(
    past: Past, records: Sequence[Record], now: float, soon: float, until: float, shortest: float
) -> Copies:
    """The orders that come by `until`. Those of the next `soon` seconds are drawn most densely.

    A pool's first orders are taken to have come over `shortest` seconds at least.
    """
    marks, covered, lags = past.marks, np.array(records), sources.year_lags(records, now, until)
    edges = np.unique(np.minimum(now + np.append(0.0, soon * 16.0 ** np.arange(8)), until))
    lately = np.array([max(now - correcting.LOOK_BACK, records[0].began), now])
    real = Copies.since(past, lately[0])

    def cover(copies: Copies, lags: Floats = lags) -> Floats:
        return _cover(marks, copies, lags, covered)

    def tally(copies: Copies, lags: Floats = _THEMSELVES) -> Tally:
        return Tally.of(marks, copies.take(cover(copies, lags) > 0), now)

    weeks, watched = sources.of_late(past, records, now, shortest)
    most = min(_MOST // 4 if len(lags) else _MOST, max(_MOST // 16, 2 * len(past.came)))
    ahead, said = sources.sample(weeks, edges, most), sources.sample(weeks, lately, most)
    waits = np.maximum(past.came[ahead.rows] + ahead.shifts - now, _REACH * watched)
    ahead.weights[:] *= _REACH * watched / waits * _LATEST_WEEKS / (_LATEST_WEEKS + cover(ahead))
    correcting.correct(marks, ahead, correcting.since_last_weeks(tally(real), tally(said)), now)
    if not len(lags):
        return ahead

    years = sources.by_year(past, lags)
    again, said = sources.sample(years, edges, _MOST), sources.sample(years, lately, _MOST)
    again.weights[:] /= _LATEST_WEEKS + cover(again)
    said.weights[:] /= np.maximum(cover(said), lags[-1, 1])
    to_come = again.weights[past.came[again.rows] + again.shifts < now + correcting.LOOK_BACK].sum()
    correcting.correct(marks, again, correcting.since_last_year(tally(real, lags), tally(said), to_come), now)
    return Copies.join([ahead, again])


@kernel
def _cover(marks: Marks, copies: Copies, lags: Floats, records: Floats) -> Floats:
    """For each copy, the sum of the weights of the lags at which such an order would be on record."""
    totals = np.zeros(len(copies.rows))
    for j in range(len(totals)):
        for n in range(len(lags)):
            shift = copies.shifts[j] - lags[n, 0]
            came, start = marks.came[copies.rows[j]] + shift, marks.starts[copies.rows[j]] + shift
            for r in range(len(records)):
                if records[r, 0] <= came <= records[r, 1] and records[r, 2] <= start <= records[r, 3]:
                    totals[j] += lags[n, 1]
                    break
    return totals
