"""The orders that will come to a calendar, as repeats of past ones.

Earlier years count wherever they know about an order's dates, and the latest weeks fill in the rest. An
export of one year's stays, say, knows nothing of the bookings for the next, so their absence is no lull.
"""

from collections.abc import Sequence

import numpy as np

from bidprice.forecast.calendar import corrections, patterns
from bidprice.forecast.calendar.corrections import PickupTotals
from bidprice.forecast.calendar.past import PastColumns, PastDemand
from bidprice.forecast.calendar.patterns import Coverage, Repeats
from bidprice.forecast.parameters import CALENDAR
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Floats
from bidprice.model.periods import DAY

# So many repeats are drawn in each stretch of time ahead, which is 16 times as long as the last. Too few make
# each period's price a matter of luck, so a plan that is used for longer gets up to four times as many.
_MOST, _MOST_FOR_SECONDS, _MOST_TIMES = 2**14, DAY / 2, 4
_THEMSELVES: Floats = np.array([[0.0, 1.0]])


def forecast(
    past: PastDemand,
    records: Sequence[Coverage],
    now: float,
    soon: float,
    until: float,
    shortest: float,
    holidays: Repeats | None = None,
) -> tuple[Repeats, float]:
    """The orders that come by `until`, and the share by which a period's demand may be off beyond chance.

    Those of the next `soon` seconds are drawn most densely.
    A pool's first orders are taken to have come over `shortest` seconds at least.
    `holidays` are scaled in place, as last year's orders are: see `moved_dates`.
    """
    columns, covered, lags = past.columns, np.array(records), patterns.year_lags(records, now, until)
    edges = np.unique(np.minimum(now + np.append(0.0, soon * 16.0 ** np.arange(8)), until))
    lately = np.array([max(now - corrections.LOOK_BACK, min(records).began), now])
    actual = Repeats.since(past, lately[0])

    def cover(repeats: Repeats, lags: Floats = lags) -> Floats:
        return _cover(columns, repeats, lags, covered)

    def tally(repeats: Repeats, lags: Floats = _THEMSELVES) -> PickupTotals:
        return PickupTotals.of(columns, repeats.take(cover(repeats, lags) > 0), now)

    weeks, watched = patterns.of_late(past, records, now, shortest)
    times = int(min(max(soon / _MOST_FOR_SECONDS, 1), _MOST_TIMES))
    has_last_year = len(lags) and min(each.first_start for each in records) < now - lags[0, 0] + patterns.WEEK
    most = min(_MOST // 4 if has_last_year else _MOST, max(_MOST // 16, 2 * len(past.came)))
    ahead, predicted = patterns.sample(weeks, edges, times * most), patterns.sample(weeks, lately, most)
    reach, weight = CALENDAR.reach * watched, CALENDAR.latest_weeks_weight
    waits = np.maximum(past.came[ahead.rows] + ahead.shifts - now, reach)
    ahead.weights[:] *= reach / waits * weight / (weight + cover(ahead))
    pickups = tally(actual), tally(predicted)
    corrections.correct(columns, ahead, corrections.since_last_weeks(*pickups), now)
    if not len(lags):
        return ahead, corrections.count_error(*pickups)

    years = patterns.by_year(past, lags)
    again, predicted = patterns.sample(years, edges, times * _MOST), patterns.sample(years, lately, _MOST)
    again.weights[:] /= weight + cover(again)
    predicted.weights[:] /= np.maximum(cover(predicted), lags[-1, 1])
    to_come = again.weights[past.came[again.rows] + again.shifts < now + corrections.LOOK_BACK].sum()
    yearly = tally(actual, lags), tally(predicted)
    growth = corrections.since_last_year(*yearly, to_come)
    for repeats in filter(None, (again, holidays)):
        corrections.correct(columns, repeats, growth, now)
    has_pickup = yearly[1].by_age[0, -1] >= CALENDAR.enough_orders
    return Repeats.join([ahead, again]), corrections.count_error(*(yearly if has_pickup else pickups))


def doubts(count_error: float, records: Sequence[Coverage], waits: Floats) -> Floats:
    """The same share for periods that end after these waits. A short past says little of a long wait."""
    watched = sum(record.ended - record.began for record in records)
    return np.hypot(count_error, CALENDAR.blind_error * waits / np.maximum(waits + watched, 1.0))


@kernel
def _cover(columns: PastColumns, repeats: Repeats, lags: Floats, records: Floats) -> Floats:
    """For each repeat, the sum of the weights of the lags at which such an order would be on record."""
    totals = np.zeros(len(repeats.rows))
    for j in range(len(totals)):
        for n in range(len(lags)):
            shift = repeats.shifts[j] - lags[n, 0]
            came, start = columns.came[repeats.rows[j]] + shift, columns.starts[repeats.rows[j]] + shift
            for r in range(len(records)):
                if records[r, 0] <= came <= records[r, 1] and records[r, 2] <= start <= records[r, 3]:
                    totals[j] += lags[n, 1]
                    break
    return totals
