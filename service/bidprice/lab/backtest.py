"""An order file made ready to replay: its seasons as a pool would see them, each with its hindsight."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.files.order_file import OrderFile
from bidprice.forecast.history import History
from bidprice.forecast.past import line_up
from bidprice.lab.results import Result
from bidprice.lab.running import Progress, Timeline, open_part, run
from bidprice.model.arrays import Floats, Ints
from bidprice.model.decisions import Decisions
from bidprice.model.details import NO_DETAILS
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.orders import Orders
from bidprice.model.retries import first_tries
from bidprice.model.settings import PolicyName, PoolSettings


class Part(NamedTuple):
    """Orders for one fresh pool, and where in the file they were."""

    label: str
    orders: Orders
    times: Floats | None
    rows: Ints
    lives: Lifecycles | None


class Replayed(NamedTuple):
    seasons: list[Result]
    decisions: Decisions
    """One for each of the file's orders, in its order."""


@dataclass(frozen=True)
class Backtest:
    settings: PoolSettings
    history: History
    timelines: list[Timeline]
    labels: list[str]
    """One for each season of each timeline."""
    answered_by: Ints
    """For each row of the file, the place of its answer among the timelines' orders."""
    warnings: list[str]

    @staticmethod
    def of(settings: PoolSettings, file: OrderFile, history: Sequence[Season] = ()) -> "Backtest":
        """Raises `InvalidInput` if the file cannot be replayed through this pool."""
        parts, first_rows = parts_of(settings, file)
        rows = np.concatenate([part.rows for part in parts])
        places = np.zeros(len(first_rows), np.int64)
        places[rows] = np.arange(len(rows))
        warnings = list(file.warnings)
        if retries := len(first_rows) - len(rows):
            warnings.append(f"rows that repeat an earlier order and its id count once: {retries:,} of them")
        warnings += _closed_warnings(settings, parts)
        timelines = [Timeline.of(settings, part.orders, part.times, part.lives) for part in parts]
        labels = [name for pair in zip(parts, timelines, strict=True) for name in _labels(settings, *pair)]
        return Backtest(settings, line_up(history, settings), timelines, labels, places[first_rows], warnings)

    @property
    def orders(self) -> int:
        return sum(len(timeline.orders) for timeline in self.timelines)

    def replay(self, policy: PolicyName, lag: int = 0, progress: Progress | None = None) -> Replayed:
        settings = self.settings.replace(policy=policy)
        seasons = [
            season
            for timeline in self.timelines
            for season in run(settings, timeline, self.history, lag, progress)
        ]
        prices = np.concatenate([decisions.prices for _, decisions in seasons])
        codes = np.concatenate([decisions.codes for _, decisions in seasons])
        places = np.concatenate([decisions.places for _, decisions in seasons])
        decisions = Decisions(prices[self.answered_by], codes[self.answered_by], places[self.answered_by])
        return Replayed([result for result, _ in seasons], decisions)


def parts_of(settings: PoolSettings, file: OrderFile) -> tuple[list[Part], Ints]:
    """The orders of each pool; and for each row, the row that first made its order."""
    parts, first_rows = _without_retries(settings, file)
    return _joined(parts) if settings.renew or settings.per else parts, first_rows


def _without_retries(settings: PoolSettings, file: OrderFile) -> tuple[list[Part], Ints]:
    """The file's seasons; and for each row, the row that first made its order."""
    first_rows = np.arange(sum(map(len, file.rows)))
    if not len(first_rows):
        raise InvalidInput("holds no orders")
    parts = []
    for label, season, rows in zip(file.labels, file.seasons, file.rows, strict=True):
        if settings.timed and season.times is None:
            raise InvalidInput("needs a `time` column of dates and times, as the pool sells by the clock")
        first_rows[rows] = _first_rows(season, rows, file)
        new = first_rows[rows] == rows
        times = season.times[new] if settings.timed and season.times is not None else None
        lives = (
            season.lives
            if new.all() or not season.lives
            else season.lives.take(season.orders.rows_of(np.flatnonzero(new)))
        )
        parts.append(
            Part(label, season.orders if new.all() else season.orders.take(new), times, rows[new], lives)
        )
    return parts, first_rows


def _first_rows(season: Season, rows: Ints, file: OrderFile) -> Ints:
    """For each of a season's orders, the row of the first with its id."""
    ids = [file.ids[row] for row in rows.tolist()] if file.ids else []
    if len(set(ids)) == len(ids):
        return rows
    details = dict(season.lives.details(season.orders) if season.lives else NO_DETAILS)
    if file.option_names:
        details["options"] = [file.option_names[row] for row in rows.tolist()]

    def named(first: int, again: int) -> str:
        return f"orders {rows[first] + 1} and {rows[again] + 1} have the id {ids[again]!r}"

    try:
        return rows[first_tries(season.orders, details, ids, lambda _: None, named)]
    except Conflict as error:
        raise InvalidInput(
            f"{error.field}, but another reward, demand, segment, hold or dates; an id may be repeated only"
            " to retry the same order, or for its options in consecutive rows that name an `option`"
        ) from None


def _joined(parts: list[Part]) -> list[Part]:
    """One pool lives through seasons that follow one another. Those that overlap are separate passes."""
    timed = sorted(((p.times, p) for p in parts if p.times is not None), key=lambda pair: pair[0][0])
    if any(later[0] <= earlier[-1] for (earlier, _), (later, _) in pairwise(timed)):
        return parts
    orders = Orders.join([part.orders for _, part in timed])
    rows = np.concatenate([part.rows for _, part in timed])
    lives = [part.lives for _, part in timed if part.lives]
    return [
        Part(
            "",
            orders,
            np.concatenate([times for times, _ in timed]),
            rows,
            Lifecycles.join(lives) if lives else None,
        )
    ]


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


def _labels(settings: PoolSettings, part: Part, timeline: Timeline) -> list[str]:
    if timeline.times is None or not settings.renew:
        return [part.label]
    windows = [settings.window(timeline.times[span.start]) for span in timeline.spans]
    return [f"{part.label} {_clock(window.opens, settings)}".strip() for window in windows if window]


def _clock(moment: float, settings: PoolSettings) -> str:
    return f"{datetime.fromtimestamp(moment, ZoneInfo(settings.time_zone)):%Y-%m-%d %H:%M %Z}"
