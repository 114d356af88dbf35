"""Finding what the rules do to one period of one resource, in a time that hardly grows with their number.

The rules for each pair of a resource and a segment are merged beforehand into a *timeline* of steps, within
each of which they do the same. Either of the pair may be "any", so at most four timelines are searched.
"""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import inline, kernel, with_methods
from bidprice.kernels.orders import cells, signed
from bidprice.model.arrays import Floats, Ints, OrderArrays, Records
from bidprice.model.decisions import NO_RULE
from bidprice.model.periods import DAY, FIRST_WEEKDAY
from bidprice.policies.rules.timing import Timing

ANY = -1


class Effect(NamedTuple):
    """What some rules do together. Each field that ends in `_by` is a rule's place, or NO_RULE."""

    min_price: float = 0.0
    min_price_by: int = NO_RULE
    max_price: float = np.inf
    max_price_by: int = NO_RULE
    closed_by: int = NO_RULE
    min_periods: float = 0.0
    min_periods_by: int = NO_RULE
    demand_factor: float = 1.0
    reward_factor: float = 1.0
    factors_since: float = -np.inf
    """When the latest of the rules with a factor was set."""


NO_EFFECT = Effect()
STEP = np.dtype(
    [("key", np.int64), ("begins", np.float64)]
    + [(name, np.int32 if name.endswith("_by") else np.float64) for name in Effect._fields],
    align=True,
)


@inline
def key_of(resource: int, segment: int) -> int:
    """A segment's code is at most 2³², and 0 stands for any."""
    return ((resource + 1) << 33) + segment


@inline
def _effect_of(step: Records) -> Effect:
    return Effect(
        float(step["min_price"]),
        signed(step["min_price_by"]),  # type: ignore[arg-type]
        float(step["max_price"]),
        signed(step["max_price_by"]),  # type: ignore[arg-type]
        signed(step["closed_by"]),  # type: ignore[arg-type]
        float(step["min_periods"]),
        signed(step["min_periods_by"]),  # type: ignore[arg-type]
        float(step["demand_factor"]),
        float(step["reward_factor"]),
        float(step["factors_since"]),
    )


@inline
def further_from_one(a: float, b: float) -> float:
    return a if max(a, 1 / a) >= max(b, 1 / b) else b


@inline
def merged(a: Effect, b: Effect, are_at_once: bool) -> Effect:
    """The tightest limits hold. Factors multiply if they hold at once, and otherwise the strongest counts."""
    floor = b if b.min_price > a.min_price else a
    ceiling = b if b.max_price < a.max_price else a
    stay = b if b.min_periods > a.min_periods else a
    demand, reward = a.demand_factor * b.demand_factor, a.reward_factor * b.reward_factor
    return Effect(
        floor.min_price,
        floor.min_price_by,
        ceiling.max_price,
        ceiling.max_price_by,
        b.closed_by if a.closed_by == NO_RULE else a.closed_by,
        stay.min_periods,
        stay.min_periods_by,
        min(max(demand, 1e-6), 1e6) if are_at_once else further_from_one(a.demand_factor, b.demand_factor),
        min(max(reward, 1e-6), 1e6) if are_at_once else further_from_one(a.reward_factor, b.reward_factor),
        max(a.factors_since, b.factors_since),
    )


@kernel
def merge_into(steps: Records, rules: Records, weekdays: Ints, runs: Ints) -> None:
    """Each row of `runs` has a rule, and where the steps that it covers start and stop."""
    for run in runs:
        its = _effect_of(rules[run[0]])
        for place in range(run[1], run[2]):
            for day in range(steps.shape[1]):
                if weekdays[run[0]] >> day & 1:
                    step = steps[place, day]
                    both = merged(_effect_of(step), its, True)
                    step["min_price"], step["min_price_by"] = both[:2]
                    step["max_price"], step["max_price_by"] = both[2:4]
                    step["closed_by"], step["min_periods"], step["min_periods_by"] = both[4:7]
                    step["demand_factor"], step["reward_factor"], step["factors_since"] = both[7:]


@with_methods
class RulesFor(NamedTuple):
    """A pool's rules, ready for some orders."""

    steps: Records
    """Of STEP, sorted by key and time. There is a column for each weekday, or one for all."""
    days: Floats
    """When each day starts, from `first_day` on."""
    first_day: int
    may_close: bool
    has_bounds: bool
    timing: Timing

    def closing(self, orders: OrderArrays, row: int) -> int:
        """The rule that closes a row, or NO_RULE."""
        if not self.may_close:
            return NO_RULE
        found, length = NO_EFFECT, 0
        for k in cells(orders, row):
            resource = signed(orders.resources[k])
            first, stop = self.timing.span(row, resource)
            length = max(length, (stop - first) * self.timing.has_periods(resource))
            for period in range(first, stop):
                found = merged(found, self.effect(row, resource, period), False)
        return too_short_for(found, length) if found.closed_by == NO_RULE else found.closed_by

    def bounds(self, row: int, resource: int, period: int) -> Effect:
        """As `effect`, for its bounds on the price alone."""
        return self.effect(row, resource, period) if self.has_bounds else NO_EFFECT

    def effect(self, row: int, resource: int, period: int) -> Effect:
        start, end = self.timing.times(row, resource, period)
        found, segment = NO_EFFECT, self.timing.segment(row)
        for n in range(4 if segment else 2):
            key = key_of(resource if n & 1 else ANY, segment * (n >> 1))
            found = merged(found, self.on_timeline(key, start, end), True)
        return found

    def on_timeline(self, key: int, start: float, end: float) -> Effect:
        steps, found, low, high = self.steps, NO_EFFECT, 0, len(self.steps)
        while low < high:
            middle = (low + high) // 2
            step = steps[middle, 0]
            if step["key"] < key or (step["key"] == key and step["begins"] <= start):
                low = middle + 1
            else:
                high = middle
        place = low - 1
        while place >= 0 and steps[place, 0]["key"] == key:
            is_last = place + 1 == len(steps) or steps[place + 1, 0]["key"] != key
            stop = end if is_last else min(end, steps[place + 1, 0]["begins"])
            first, last = self.days_touched(start, stop) if steps.shape[1] > 1 else (0, 0)
            for day in range(first, min(last, first + 6) + 1):
                found = merged(found, _effect_of(steps[place, (day + FIRST_WEEKDAY) % steps.shape[1]]), False)
            if stop >= end:
                break
            place, start = place + 1, stop
        return found

    def days_touched(self, start: float, end: float) -> tuple[int, int]:
        """The first and the last."""
        first, last = self.day_at(start), self.day_at(end)
        last -= last > first and self.days[last] == end
        return self.first_day + first, self.first_day + last

    def day_at(self, moment: float) -> int:
        days = self.days
        day = int(min(max((moment - days[0]) / DAY, 1.0), len(days) - 2.0))
        return int(day - (moment < days[day]) + (moment >= days[day + 1]))


@inline
def too_short_for(effect: Effect, length: int) -> int:
    """The rule that asks for more than so many periods, or NO_RULE. An order with none is never too short."""
    return effect.min_periods_by if 0 < length < effect.min_periods else NO_RULE


@inline
def bounded(bounds: Effect, amount: float, price: float) -> tuple[float, int]:
    """The price of an amount within the bounds, and the rule that moved it. The minimum wins."""
    if bounds.min_price_by == NO_RULE and bounds.max_price_by == NO_RULE:
        return price, NO_RULE
    if min(price / amount, bounds.max_price) < bounds.min_price:
        return amount * bounds.min_price, bounds.min_price_by
    if price / amount > bounds.max_price:
        return amount * bounds.max_price, bounds.max_price_by
    return price, NO_RULE
