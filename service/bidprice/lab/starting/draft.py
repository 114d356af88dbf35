"""Choosing a pool's settings from the orders of an export."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.files.guessing.guess import Guess, guess_reading
from bidprice.files.options import ReadOptions, Unclear
from bidprice.files.order_file import OrderFile, read_orders
from bidprice.files.table import quoted
from bidprice.forecast.parameters import HIDDEN
from bidprice.lab.overview import MOST_OVERSOLD, Overview
from bidprice.model import limits
from bidprice.model.lives import Lifecycles
from bidprice.model.periods import DAY, SECONDS, Per
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

# To what a window is rounded, if the orders last so long.
_STEPS = ((timedelta(days=1), timedelta(days=1)), (timedelta(hours=1), timedelta(hours=10)))
_FRESH = timedelta(days=7)  # An export whose last order is no older is of a season that is still on sale.
_ABSURD = 10  # times the capacity
_PERS: tuple[Per, ...] = ("day", "hour", "15 minutes", "5 minutes", "minute")


class Draft(NamedTuple):
    guess: Guess
    timing: dict[str, Any]
    """The settings that say when the pool sells: a horizon, a window or a calendar."""
    settings: PoolSettings
    guessed: list[str]
    """The resources whose capacities are guesses."""
    overview: Overview
    warnings: list[str]

    @property
    def may_have_sold_out(self) -> bool:
        """Whether a replay may find orders that sell-outs hid."""
        is_full = not self.guessed and self.overview.load > HIDDEN.nearly_full
        return bool(self.guess.options.sales_only) and is_full

    @property
    def may_stand(self) -> bool:
        """Whether the export may hold orders that still take capacity."""
        closes_at = self.settings.closes_at
        return bool(self.settings.per or (closes_at and datetime.now(UTC) < closes_at + _FRESH))


def draft_pool(path: Path, capacities: Mapping[str, float], time_zone: str, given: ReadOptions) -> Draft:
    """The file is read as `replay` will read it, so whatever would stop that stops this."""
    guess = guess_reading(path, list(capacities), given)
    base = {"resources": dict.fromkeys(guess.resources, 1.0) | dict(capacities), "time_zone": time_zone}
    provisional = {"per": "day"} if guess.has_calendar else {"horizon": 1}
    file = read_orders(path, PoolSettings.parse(base | provisional), guess.options)
    if (
        guess.has_calendar
        and "time" in guess.taken
        and "time" not in given.columns
        and _came_after_they_started(file)
    ):
        draft = draft_pool(path, capacities, time_zone, given.adding("column", "time="))
        draft.guess.notes.append(
            f"{guess.taken['time']} is mostly after the start, so it is no booking time."
        )
        return draft
    timing = _calendar(file, guess) if guess.has_calendar else _window(file, time_zone) or _horizon(file)
    settings = PoolSettings.parse(base | timing)
    peaks = dict(zip(settings.resources, Overview.of(settings, file).peaks.tolist(), strict=True))
    guessed = [name for name in settings.resources if name not in capacities]
    settings = settings.replace(
        resources=settings.resources | {name: _round_up(peaks[name]) for name in guessed}
    )
    warnings = [warning for warning in file.warnings if ": ignored columns: " not in warning]
    overview = Overview.of(settings, file)
    if given.sales_only is None and _holds_sales_alone(file, overview):
        guess = guess._replace(options=guess.options.adding("sales_only", "true"))
    elif given.sales_only is not False and not guess.is_ours and overview.load > MOST_OVERSOLD:
        _doubt_the_load(path, overview, guess)
    return Draft(guess, timing, settings, guessed, overview, warnings)


def _doubt_the_load(path: Path, overview: Overview, guess: Guess) -> None:
    """A seller's export holds what was sold, so far more than fits is more often a misreading than demand."""
    if overview.load < _ABSURD:
        guess.notes.append(
            "The orders take more than fits, so the file is taken to hold some that were turned away. "
            f"If all were sold, a column or the capacity of {overview.fullest} is wrong."
        )
        return
    per = "" if guess.has_calendar else ", counted once for the whole file"
    columns = ", ".join(f"{quoted(header)} as {name}" for name, header in guess.taken.items())
    raise Unclear.asking(
        f"{path}: the orders that stand take {overview.load:,.0f} times the capacity of "
        f"{overview.fullest}{per}. Check --resource, and correct any column with --column NAME=HEADER: "
        f"it read {columns or 'none'}",
        {"all that is right, and the file also holds orders that were turned away": ("sales_only", "false")},
    )


def _holds_sales_alone(file: OrderFile, overview: Overview) -> bool:
    """A file that shows no refusals does, unless it holds far more than fits."""
    shows_refusals = any(season.lives and not season.lives.is_known.all() for season in file.seasons)
    return not shows_refusals and overview.load <= MOST_OVERSOLD


def _came_after_they_started(file: OrderFile) -> bool:
    """As when the date is that of a payment."""
    lives = _lives(file)
    return bool(np.mean(lives.times >= lives.spans()[0] + DAY) > 0.5)


def _horizon(file: OrderFile) -> dict[str, Any]:
    return {"horizon": round(np.mean([len(season.orders) for season in file.seasons]))}


def _window(file: OrderFile, time_zone: str) -> dict[str, Any] | None:
    """In whole days, hours or minutes. None unless there is one season, and time passes in it."""
    times = file.seasons[0].times
    if len(file.seasons) > 1 or times is None or times[0] == times[-1]:
        return None
    first, last = (datetime.fromtimestamp(moment, ZoneInfo(time_zone)) for moment in times[[0, -1]])
    step = next((it for it, least in _STEPS if last - first >= least), timedelta(minutes=1))
    opens_at, closes_at = (
        it - (it - it.replace(hour=0, minute=0, second=0, microsecond=0)) % step for it in (first, last)
    )
    return {"opens_at": opens_at, "closes_at": closes_at + step}


def _calendar(file: OrderFile, guess: Guess) -> dict[str, Any]:
    """The longest period that the usual order fills, and far enough ahead for every order."""
    lives = _lives(file)
    times, (starts, ends) = lives.times, lives.spans()
    lengths = (ends - starts)[ends > starts]
    usual = float(np.median(lengths)) if len(lengths) else DAY
    by_the_day = "periods" in guess.taken or guess.options.whole_days or usual >= DAY / 2
    per = "day" if by_the_day else next((it for it in _PERS if 4 * SECONDS[it] <= usual), _PERS[-1])
    timing: dict[str, Any] = {"per": per}
    ahead = float((np.fmax(starts, ends) - times).max())
    if ahead >= Calendar(PoolSettings.parse({"resources": {"any": 1}, **timing})).ahead_seconds:
        timing["book_ahead_days"] = min(math.floor(ahead / DAY) + 1, limits.MAX_BOOK_AHEAD_DAYS)
    return timing


def _lives(file: OrderFile) -> Lifecycles:
    return Lifecycles.join([season.lives for season in file.seasons if season.lives])


def _round_up(peak: float) -> float:
    """To a whole number, or to three digits if it is small."""
    digits = max(0, 2 - math.floor(math.log10(peak))) if peak > 0 else 0
    return round(math.ceil(round(peak * 10**digits, 6)) / 10**digits, digits) if peak > 0 else 1.0
