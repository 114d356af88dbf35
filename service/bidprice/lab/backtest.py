"""An order file made ready to replay: its seasons as a pool would see them, each with its hindsight."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.files.order_file import OrderFile
from bidprice.forecast.history import History
from bidprice.forecast.past import line_up
from bidprice.lab.parts import NOT_IN_THE_FILE, Part, parts_of
from bidprice.lab.results import Result
from bidprice.lab.running import Progress, Timeline, open_part, run
from bidprice.lab.sales import SalesRecord
from bidprice.model.arrays import Ints
from bidprice.model.decisions import CLOSED, Decisions
from bidprice.model.lives import Season
from bidprice.model.settings import PolicyName, PoolSettings


class Replayed(NamedTuple):
    seasons: list[Result]
    decisions: Decisions
    """One for each of the file's orders, in its order."""
    as_played: Decisions
    """One for each order of the timelines."""
    settings: PoolSettings
    """Those with which it was played."""


@dataclass(frozen=True)
class Backtest:
    settings: PoolSettings
    history: History
    timelines: list[Timeline]
    labels: list[str]
    """One for each season of each timeline."""
    answered_by: Ints
    """For each row of the file, the place of its answer among the timelines' orders; -1 if it has none."""
    warnings: list[str]

    @staticmethod
    def of(
        settings: PoolSettings,
        file: OrderFile,
        history: Sequence[Season] = (),
        sales: SalesRecord | None = None,
    ) -> "Backtest":
        """Raises `InvalidInput` if the file cannot be replayed through this pool.

        The orders of `sales`, which must be made from the file, take the place of the file's own.
        """
        (parts, first_rows), warnings = parts_of(settings, file), list(file.warnings)
        if retries := len(first_rows) - sum(len(part.rows) for part in parts):
            warnings.append(f"rows that repeat an earlier order and its id count once: {retries:,} of them")
        warnings += _closed_warnings(settings, parts) + _rule_warnings(settings, parts)
        if sales:
            parts, warnings = sales.parts, warnings + sales.warnings
        rows, places = np.concatenate([part.rows for part in parts]), np.full(len(first_rows), -1)
        places[rows[rows != NOT_IN_THE_FILE]] = np.flatnonzero(rows != NOT_IN_THE_FILE)
        timelines = [Timeline.of(settings, part.orders, part.times, part.lives) for part in parts]
        labels = [name for pair in zip(parts, timelines, strict=True) for name in _labels(settings, *pair)]
        return Backtest(settings, line_up(history, settings), timelines, labels, places[first_rows], warnings)

    @property
    def orders(self) -> int:
        return sum(len(timeline.orders) for timeline in self.timelines)

    def replay(self, policy: PolicyName, lag: int = 0, progress: Progress | None = None) -> Replayed:
        """A plain cap to compare with overbooks at a cost only if that earns it more."""
        settings = self.settings.replace(policy=policy)
        replayed = self._play(settings, lag, progress)
        costs = settings.overbooking_cost
        free = {name: amount for name, amount in settings.overbooking.items() if not costs.get(name)}
        if policy != "fcfs" or self.settings.policy == "fcfs" or free == settings.overbooking:
            return replayed
        careful = self._play(settings.replace(overbooking=free), lag, None)
        return max(replayed, careful, key=lambda it: sum(season.revenue for season in it.seasons))

    def _play(self, settings: PoolSettings, lag: int, progress: Progress | None) -> Replayed:
        seasons = [
            season
            for timeline in self.timelines
            for season in run(settings, timeline, self.history, lag, progress)
        ]
        prices = np.concatenate([decisions.prices for _, decisions in seasons])
        codes = np.concatenate([decisions.codes for _, decisions in seasons])
        places = np.concatenate([decisions.places for _, decisions in seasons])
        rows = self.answered_by
        answers = Decisions(
            prices[rows] * (rows >= 0), np.where(rows >= 0, codes[rows], np.uint8(CLOSED)), places[rows]
        )
        return Replayed(
            [result for result, _ in seasons], answers, Decisions(prices, codes, places), settings
        )


def _closed_warnings(settings: PoolSettings, parts: list[Part]) -> list[str]:
    if settings.paused:
        return ["the pool file sets `paused`, so every order is answered `closed`"]
    if settings.renew or not (window := settings.window(0.0)):
        return []
    opened = [len(range(*open_part(settings, len(part.orders), part.times))) for part in parts]
    where = f"the pool's window ({_clock(window.opens, settings)} to {_clock(window.closes, settings)})"
    advice = "set opens_at and closes_at to the dates of those orders to replay them"
    if not any(opened):
        times = np.concatenate([part.times for part in parts if part.times is not None])
        came = f"{_clock(times.min(), settings)} to {_clock(times.max(), settings)}"
        return [f"every order ({came}) lies outside {where}, so nothing is sold; {advice}"]
    warnings = []
    if missed := [part.label for part, count in zip(parts, opened, strict=True) if not count]:
        named = ", ".join(map(repr, missed[:5])) + (f" and {len(missed) - 5:,} more" if missed[5:] else "")
        warnings.append(f"seasons that lie wholly outside {where} sell nothing: {named}; {advice}")
    if closed := sum(len(part.orders) - count for part, count in zip(parts, opened, strict=True) if count):
        warnings.append(f"orders outside {where} are answered `closed` and left out of hindsight: {closed:,}")
    return warnings


def _rule_warnings(settings: PoolSettings, parts: list[Part]) -> list[str]:
    named = {segment for rule in settings.rules.values() for segment in rule.get("segments", ())}
    if missing := sorted(named.difference(*(part.lives.segments for part in parts if named and part.lives))):
        return [f"rules name segments that no order has: {', '.join(map(repr, missing[:5]))}"]
    return []


def _labels(settings: PoolSettings, part: Part, timeline: Timeline) -> list[str]:
    if timeline.times is None or not settings.renew:
        return [part.label]
    windows = [settings.window(timeline.times[span.start]) for span in timeline.spans]
    return [f"{part.label} {_clock(window.opens, settings)}".strip() for window in windows if window]


def _clock(moment: float, settings: PoolSettings) -> str:
    return f"{datetime.fromtimestamp(moment, ZoneInfo(settings.time_zone)):%Y-%m-%d %H:%M %Z}"
