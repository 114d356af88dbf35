"""The most of each resource that some orders ask for in one season or period."""

import numpy as np

from bidprice.forecast.past import calendar_seasons
from bidprice.lab.running import open_part
from bidprice.model.arrays import Floats
from bidprice.model.lives import Lifecycles
from bidprice.model.orders import Orders
from bidprice.model.periods import period_keys, resources_of
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings


def peak_demand(
    settings: PoolSettings, orders: Orders, times: Floats | None, lives: Lifecycles | None
) -> Floats:
    """Of plain orders that come to one pool, if all were accepted. `lives` only gives their dates."""
    width, calendar = len(settings.resources), Calendar.of(settings)
    if calendar and times is not None:
        return _in_one_period(calendar, orders, lives or Lifecycles.plain(times), width)
    if settings.renew and times is not None:
        spans = [(start, stop) for start, stop, _ in calendar_seasons(times, settings)]
    else:
        spans = [open_part(settings, len(orders), times)]
    peaks = np.zeros(width)
    for start, stop in spans:
        peaks = np.maximum(peaks, orders.between(start, stop).usage(width, np.ones(stop - start)))
    return peaks


def off_the_calendar(settings: PoolSettings, lives: Lifecycles | None) -> int:
    """How many orders start in a period that has ended when they come, or reach too far ahead."""
    if not (lives and lives.dates is not None and (calendar := Calendar.of(settings))):
        return 0
    starts, ends = lives.spans()
    is_past = calendar.finest.periods_at(starts) < calendar.finest.periods_at(lives.times)
    firsts, stops = calendar.spanning(starts, ends, lives.times).periods[:, 0].T
    return int(((is_past | (firsts == stops)) & ~lives.are_recorded).sum())


def _in_one_period(calendar: Calendar, orders: Orders, lives: Lifecycles, width: int) -> Floats:
    ranges = calendar.ranges(orders, calendar.spanning(*lives.last_spans(), lives.sale_times()).periods)
    resources, amounts = orders.resources[orders.span], orders.amounts[orders.span]
    # All resources' periods on one line, along which use rises where an order starts and falls where it ends.
    edges, places = np.unique(period_keys(resources[:, None], ranges), return_inverse=True)
    steps = np.bincount(places.reshape(-1), np.outer(amounts, [1, -1]).reshape(-1), len(edges))
    peaks = np.zeros(width)
    np.maximum.at(peaks, resources_of(edges), np.cumsum(steps))
    return peaks
