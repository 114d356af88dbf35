"""A pool's rules, merged into timelines. It is made again whenever the settings change."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from bidprice.forecast.calendar.moved_dates import LikeRule
from bidprice.forecast.tags import UNTAGGED, segment_code
from bidprice.model import rules as fields
from bidprice.model.arrays import Flags, Floats, Indices, Ints, Records
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import NO_RULE
from bidprice.model.fields import seconds_of
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY, FIRST_WEEKDAY, grid_of
from bidprice.model.resources import ResourceIndex
from bidprice.model.rules import WEEKDAYS, Rule
from bidprice.model.settings import PoolSettings
from bidprice.policies.rules.lookup import ANY, NO_EFFECT, STEP, Effect, RulesFor, key_of, merge_into
from bidprice.policies.rules.timing import GRID, OrderTimes, PeriodEdges, PeriodTimes
from bidprice.policies.rules.verdicts import EVERY_PERIOD, verdicts_on

REACH_SECONDS = 33 * DAY
"""Rules that are made ready for some times also hold for this long before and after them."""
_NONE: Floats = np.zeros(0)
_NO_PERIODS = np.zeros((0, 1, 2), np.int64), np.zeros(0, np.int64), np.zeros(0, GRID)
NO_RULES = RulesFor(np.zeros((0, 1), STEP), _NONE, 0, False, False, OrderTimes(UNTAGGED, _NONE))
_NO_DATED_RULES = NO_RULES._replace(timing=PeriodTimes(UNTAGGED, _NONE, _NONE, *_NO_PERIODS, _NONE))


class Rulebook:
    """It is false if there are no rules. Any thread may use it."""

    def __init__(self, settings: PoolSettings, resources: ResourceIndex, set_at: Mapping[str, float]) -> None:
        self.names, self.set_at = list(settings.rules), set_at
        self._zone, self._index, self._calendar = settings.time_zone, resources.index, resources.calendar
        self._days = self._calendar.named_days if self._calendar else grid_of("day", self._zone, None)
        rules = list(settings.rules.values())
        given = {field for rule in rules for field in rule}
        self.has_limits = not given.isdisjoint(fields.LIMITS)
        self.has_factors = not given.isdisjoint(fields.FACTORS)
        self.is_timed = settings.has_timed_rules
        self.likes = [self._like(rule) for rule in rules if "like" in rule]
        self._told_of = [self._range(rule) for rule in rules if not rule.keys().isdisjoint(fields.FORECASTS)]
        # The last stands for NO_RULE.
        self._is_for_segments: Flags = np.array([*("segments" in rule for rule in rules), False])
        self._ready = NO_RULES._replace(
            steps=self._timelines(rules, 7 if "weekdays" in given else 1) if rules else NO_RULES.steps,
            may_close=not given.isdisjoint(("closed", "min_periods")),
            has_bounds=not given.isdisjoint(("min_price", "max_price")),
        )
        self._known: tuple[float, float, RulesFor, PeriodEdges] | None = None
        """A range of time, with its days and periods. It is replaced whole, so threads may share it."""

    def __bool__(self) -> bool:
        return bool(self.names)

    def names_of(self, places: Indices) -> list[str | None] | None:
        """For `DecisionArrays.rules`. It is None if no rule is named."""
        if not len(places) or max(listed := places.tolist()) == NO_RULE:
            return None
        return [None if place == NO_RULE else self.names[place] for place in listed]

    def last_told_of(self, latest: float) -> float:
        """The last time, up to `latest`, for which a rule corrects the forecast; or 0.

        A rule without an end counts for its first weeks, as the periods after those are priced like them.
        """
        ends = (
            until if until < np.inf else start + REACH_SECONDS
            for start, until in self._told_of
            if start < latest
        )
        return min(max([0.0, *ends]), latest)

    def in_a_season(self, orders: Orders, tags: Floats, times: Floats) -> RulesFor:
        """For orders that come at these ascending times. Either array may have one value for all."""
        if not self.names:
            return NO_RULES
        timing = OrderTimes(orders.for_each_option(tags), orders.for_each_option(times))
        return RulesFor(*self._around(times.item(0), times.item(-1))[0][:-1], timing)

    def on_a_calendar(self, tags: Floats, times: Floats, dates: DateArrays) -> RulesFor:
        """The arrays are by option. Orders that are not on sale at their times may be misjudged."""
        if not (self.names and self._calendar):
            return _NO_DATED_RULES
        return self._dated(tags, times, dates, times.item(0), times.item(-1) + self._calendar.ahead_seconds)

    def verdicts(
        self, rows: Orders, tags: Floats, times: Floats, dates: DateArrays | None, most: int = EVERY_PERIOD
    ) -> Records:
        """For plain orders of any times and dates. See `verdicts_on`."""
        if not (len(rows) and dates):
            start, end = (times.min(), times.max()) if len(times) else (0.0, 0.0)
            rules = self._around(start, end)[0]._replace(timing=OrderTimes(tags, times))
        else:
            end = float(np.fmax(dates.starts_at, dates.ends_at).max())
            rules = self._dated(tags, times, dates, float(dates.starts_at.min()), end)
        return verdicts_on(rows.arrays, rules, most)

    def within_bounds(
        self, prices: Floats, resources: Ints, now: float, periods: Ints | None = None
    ) -> Floats:
        """The prices of single units, as an order without a segment would meet them now."""
        if not self._ready.has_bounds:
            return prices
        units, dates = Orders.of_units(resources), None
        if self._calendar and periods is not None:
            starts_at = np.maximum(self._calendar.starts(resources, periods), now)
            dates = self._calendar.taking(starts_at, np.full(len(periods), np.nan))
        verdicts = self.verdicts(units, UNTAGGED, np.array([now]), dates)
        return np.clip(prices, verdicts["min_price"], verdicts["max_price"])

    def gives_priority(self, verdicts: Records, rewards: Floats) -> Flags:
        """Which of these orders a rule for their segment lets in, whatever others would pay."""
        found: Flags = self._is_for_segments[verdicts["max_price_by"]] & (rewards >= verdicts["max_price"])
        return found

    def _dated(self, tags: Floats, times: Floats, dates: DateArrays, start: float, end: float) -> RulesFor:
        calendar, (starts_at, ends_at, periods) = self._calendar, dates
        assert calendar
        if calendar.finest.seconds > DAY:  # An order that names a week to come, and no end, means all of it.
            stops = calendar.finest.starts(periods[:, calendar.lengths.argmin(), 1])
            ends_at = np.where(np.isnan(ends_at) & (starts_at > times), stops, ends_at)
        ready, edges = self._around(start, end)
        return RulesFor(*ready[:-1], PeriodTimes(tags, starts_at, ends_at, periods, calendar.grid_of, *edges))

    def _around(self, start: float, end: float) -> tuple[RulesFor, PeriodEdges]:
        known, start, end = self._known, start - REACH_SECONDS, end + REACH_SECONDS
        if not known or start < known[0] or end > known[1]:
            if known and start < known[1] and known[0] < end:  # Re-solves and orders then share one range.
                start, end = max(min(start, known[0]), start - 1000 * DAY), max(end, known[1])
            start, end = start - REACH_SECONDS, end + REACH_SECONDS
            days, starts = PeriodEdges.of([self._days], start, end)
            ready = self._ready._replace(days=starts, first_day=int(days["first"][0]))
            edges = PeriodEdges.of(self._calendar.grids if self._calendar else [], start, end)
            known = self._known = start, end, ready, edges
        return known[2:]

    def _seconds(self, moment: str | float) -> float:
        return self._calendar.timestamp(moment) if self._calendar else seconds_of(moment, self._zone)

    def _range(self, rule: Rule) -> tuple[float, float]:
        return self._seconds(rule.get("from", -np.inf)), self._seconds(rule.get("until", np.inf))

    def _selected(self, rule: Rule) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Its resources, and the codes of its segments. Either is empty if it applies to all."""
        resources = {self._index[name] for name in rule.get("resources", ())}
        return tuple(sorted(resources)), tuple(sorted(set(map(segment_code, rule.get("segments", ())))))

    def _like(self, rule: Rule) -> LikeRule:
        assert self._calendar
        start, until = self._range(rule)
        first, last, like = map(
            self._calendar.days.period_at, (start, until - 1e-3, self._seconds(rule["like"]))
        )
        weekdays = _weekdays_of(rule)
        days = [day for day in range(first, last + 1) if weekdays >> (day + FIRST_WEEKDAY) % 7 & 1]
        return LikeRule(*self._selected(rule), np.array(days, np.int64), first - like)

    def _timelines(self, rules: list[Rule], columns: int) -> Records:
        entries = list(self._entries(rules))
        points = sorted({(key, edge) for _, key, *edges in entries for edge in (-np.inf, *edges)})
        places = {point: place for place, point in enumerate(points)}
        steps = np.full((len(points), columns), np.array((0, 0.0, *NO_EFFECT), STEP))
        steps["key"], steps["begins"] = (np.array(column)[:, None] for column in zip(*points, strict=True))
        runs = np.array(
            [(n, places[key, start], places[key, end]) for n, key, start, end in entries], np.int64
        )
        effects = np.array([(0, 0.0, *self._effect(*each)) for each in enumerate(rules)], STEP)
        merge_into(steps, effects, np.array(list(map(_weekdays_of, rules)), np.int64), runs)
        return steps

    def _entries(self, rules: list[Rule]) -> Iterator[tuple[int, int, float, float]]:
        """For each rule and each of its timelines: the rule's place, the key, and the range of time."""
        for place, rule in enumerate(rules):
            (resources, segments), times = self._selected(rule), self._range(rule)
            for resource, segment in product(resources or [ANY], segments or [0]):
                yield place, key_of(resource, segment), *times

    def _effect(self, place: int, rule: Rule) -> Effect:
        given = {name: rule[name] for name in Effect._fields if name in rule}
        given |= {f"{name}_by": place for name in fields.LIMITS if rule.get(name, False) is not False}
        if not rule.keys().isdisjoint(fields.FACTORS):
            given["factors_since"] = self.set_at[self.names[place]]
        return Effect(**given)


def _weekdays_of(rule: Rule) -> int:
    """A bit for each, from Monday's on."""
    return sum({1 << WEEKDAYS.index(day) for day in rule.get("weekdays", WEEKDAYS)})
