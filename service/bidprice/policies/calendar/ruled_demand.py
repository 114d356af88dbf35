"""Applying the rules to the orders that a calendar's re-solve expects.

Factors say how some dates differ from the usual. So orders that came while a factor held are first divided by
it, the forecast is made from what is then usual, and its orders are multiplied.
"""

import numpy as np

from bidprice.forecast.calendar.past import PastDemand, to_local
from bidprice.forecast.calendar.patterns import Repeats
from bidprice.model.arrays import Floats, Records
from bidprice.model.selling_calendar import Calendar
from bidprice.policies.rules.planning import Limited
from bidprice.policies.rules.rulebook import Rulebook

_MOST_PERIODS = 32  # So many of a long order's periods stand for all.


class RuledDemand:
    def __init__(self, rulebook: Rulebook, calendar: Calendar) -> None:
        self._rulebook, self._calendar = rulebook, calendar

    def usual(self, past: PastDemand) -> PastDemand:
        if not self._rulebook.has_factors:
            return past
        since = to_local(self._calendar, np.array([min(self._rulebook.set_at.values())])).item()
        later = Repeats.since(past, np.nextafter(since, -np.inf))
        weights, levels = np.ones((2, len(past.came)))
        verdicts, came = self._verdicts(past, later)
        were_set = came >= verdicts["factors_since"]
        weights[later.rows[were_set]] = 1 / verdicts["demand_factor"][were_set]
        levels[later.rows[were_set]] = 1 / verdicts["reward_factor"][were_set]
        orders = past.orders.with_rewards(past.orders.rewards * levels)
        return past._replace(orders=orders, weights=past.weights * weights, rewards=past.rewards * levels)

    def apply_factors(self, past: PastDemand, ahead: Repeats) -> None:
        """In place."""
        if self._rulebook.has_factors:
            verdicts = self._verdicts(past, ahead)[0]
            ahead.weights[:] *= verdicts["demand_factor"]
            ahead.levels[:] *= verdicts["reward_factor"]

    def apply_limits(self, past: PastDemand, ahead: Repeats, rewards: Floats) -> None:
        """In place: to the weights of the orders to come, and to the rewards that the plan gives them."""
        if self._rulebook.has_limits:
            offered, sizes = past.rewards[ahead.rows] * ahead.levels, past.sizes[ahead.rows]
            limited = Limited.of(self._rulebook, self._verdicts(past, ahead)[0], offered)
            ahead.weights[limited.is_refused] = 0.0
            rewards[:] = limited.worth(rewards, sizes)

    def _verdicts(self, past: PastDemand, repeats: Repeats) -> tuple[Records, Floats]:
        """Also when each of the orders comes, in seconds."""
        calendar, rows = self._calendar, repeats.rows
        came, starts_at, ends_at = past.real_times(rows, repeats.shifts, calendar)
        orders, dates = past.as_asked(rows, repeats.levels, calendar), calendar.taking(starts_at, ends_at)
        return self._rulebook.verdicts(orders, past.tags[rows], came, dates, _MOST_PERIODS), came
