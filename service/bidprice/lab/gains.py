"""A policy against a plain cap: how much more it earned, how sure that is, and on which orders."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from bidprice.lab.backtest import Backtest, Replayed
from bidprice.lab.running import Timeline
from bidprice.lab.sales import EIGHT_IN_TEN
from bidprice.lab.tables import money
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.lives import as_they_stand
from bidprice.model.periods import DAY, grid_of
from bidprice.model.selling_calendar import Calendar

_ENOUGH_STRETCHES = 4
_MOST_ROWS = 36
_PARTS = 10  # of a season that has no months
_SIZES = ("The cheapest quarter", "The second quarter", "The third quarter", "The dearest quarter")


class Takings(NamedTuple):
    """What one way of deciding earned."""

    rewards: Floats
    """For each order of the timelines, what stands of the option that it took; or 0."""
    total: float
    """The revenue. It also has overbooking's costs, and lacks any change that did not fit."""

    @staticmethod
    def of(backtest: Backtest, replayed: Replayed) -> "Takings":
        options, start, rewards = replayed.as_played.options, 0, []
        for timeline in backtest.timelines:
            rewards.append(
                standing_rewards(timeline, options[start : (start := start + len(timeline.orders))])
            )
        return Takings(np.concatenate(rewards), sum(it.revenue for it in replayed.seasons))


def standing_rewards(timeline: Timeline, options: Ints, first: int = 0) -> Floats:
    """Of consecutive orders, given the option that each took, or -1."""
    terms = as_they_stand(timeline.orders, timeline.lives).as_options()
    rows = terms.firsts[first : first + len(options)] + np.maximum(options, 0)
    return np.where(options >= 0, terms.terms.rewards[rows], 0.0)


class Grouping(NamedTuple):
    title: str
    column: str
    labels: list[str]
    places: Ints
    """Each order's among the labels."""

    def sums(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.places, values, len(self.labels)).astype(np.float64)


class Comparison(NamedTuple):
    backtest: Backtest
    ours: Takings
    theirs: Takings

    def sentence(self, name: str) -> str:
        """For `theirs` being a plain cap's."""
        ours, theirs, currency = self.ours.total, self.theirs.total, self.backtest.settings.currency
        if abs(gain := ours - theirs) <= 1e-9 * abs(theirs):
            same = money(ours, ours, currency)
            return f"On these orders {name} would have earned {same}, just what a plain cap would."
        share = f" ({gain / theirs:+.1%})" if theirs > 0 else ""
        told = (
            f"On these orders {name} would have earned {money(abs(gain), theirs, currency)}"
            f" {'more' if gain > 0 else 'less'} than a plain cap's {money(theirs, theirs, currency)}{share}"
        )
        places, word = self._stretches()
        gains = np.bincount(places, self.ours.rewards - self.theirs.rewards)
        if len(gains) < _ENOUGH_STRETCHES or theirs <= 0:
            return f"{told}, but the file has too few {word} to tell how much of that is chance."
        error = EIGHT_IN_TEN * gains.std(ddof=1) * len(gains) ** 0.5
        low, high = (gain - error) / theirs, (gain + error) / theirs
        expected = f"expect {low:+z.1%} to {high:+z.1%} on orders like them"
        return f"{told}; going by the file's {len(gains):,} {word}, {expected}."

    def groupings(self) -> Iterator[Grouping]:
        yield self._by_time()
        segments = np.concatenate([_segments(timeline) for timeline in self.backtest.timelines])
        yield self._by_segment(segments) if any(segments) else self._by_size()

    def _stretches(self) -> tuple[Ints, str]:
        """Parts of the file that hardly share capacity: seasons, or a calendar's weeks or periods."""
        settings = self.backtest.settings
        if not (calendar := Calendar.of(settings)):
            return self._seasons(), "seasons"
        is_short = calendar.coarsest.seconds <= 7 * DAY
        grid = grid_of("week", settings.time_zone, None) if is_short else calendar.coarsest
        return np.unique(grid.periods_at(self._times()), return_inverse=True)[
            1
        ], "weeks" if is_short else "periods"

    def _seasons(self) -> Ints:
        sizes = [span.stop - span.start for timeline in self.backtest.timelines for span in timeline.spans]
        return np.repeat(np.arange(len(sizes)), sizes)

    def _times(self) -> Floats:
        """When each order starts on a calendar, or else came. A pool that sells by count has none."""
        parts = [np.zeros(0)]
        for timeline in self.backtest.timelines:
            if self.backtest.settings.per and timeline.lives:
                parts.append(timeline.lives.last_spans()[0][timeline.orders.as_options().firsts[:-1]])
            elif timeline.times is not None:
                parts.append(timeline.times)
        return np.concatenate(parts)

    def _by_time(self) -> Grouping:
        times, seasons, zone = self._times(), self._seasons(), self.backtest.settings.time_zone
        event = "starts" if self.backtest.settings.per else "came"
        for per, format, most in (
            ("day", "%a %d %b %Y", 31),
            ("month", "%b %Y", _MOST_ROWS),
            ("year", "%Y", 1100),
        ):
            grid = grid_of(per, zone, None)
            periods, places = np.unique(grid.periods_at(times), return_inverse=True)
            if 1 < len(periods) <= most:
                labels = [
                    f"{datetime.fromtimestamp(it, ZoneInfo(zone)):{format}}" for it in grid.starts(periods)
                ]
                return Grouping(
                    f"By the {per} in which an order {event} ({zone})", per.title(), labels, places
                )
        if 1 < len(self.backtest.labels) <= _MOST_ROWS:
            return Grouping("By season", "Season", self.backtest.labels, seasons)
        sizes = np.bincount(seasons)
        places = (np.arange(len(seasons)) - (np.cumsum(sizes) - sizes)[seasons]) * _PARTS // sizes[seasons]
        labels = [f"{n / _PARTS:.0%} to {(n + 1) / _PARTS:.0%}" for n in range(_PARTS)]
        return Grouping("By how far through its season an order came", "Part of the season", labels, places)

    def _by_segment(self, segments: NDArray[np.object_]) -> Grouping:
        names, places = np.unique([it or "No segment" for it in segments], return_inverse=True)
        gains = np.bincount(places, self.ours.rewards - self.theirs.rewards)
        shown = np.argsort(-np.abs(gains), kind="stable")[:_MOST_ROWS]
        shown, rows = (
            shown[np.argsort(-gains[shown], kind="stable")],
            np.full(len(names), min(len(names), _MOST_ROWS)),
        )
        rows[shown] = np.arange(len(shown))
        labels = names[shown].tolist() + ["All others"] * (len(names) > len(shown))
        return Grouping("By segment", "Segment", labels, rows[places])

    def _by_size(self) -> Grouping:
        asked = np.concatenate([timeline.orders.rewards for timeline in self.backtest.timelines])
        places = np.quantile(asked, [0.25, 0.5, 0.75]).searchsorted(asked)
        return Grouping(
            "By what an order offered, as the orders have no segments", "Orders", list(_SIZES), places
        )


def _segments(timeline: Timeline) -> NDArray[np.object_]:
    firsts = timeline.orders.as_options().firsts[:-1]
    return timeline.lives.segments[firsts] if timeline.lives else np.full(len(firsts), None)
