"""Adding the hidden orders to the seasons of an order file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidprice.forecast.hidden.books import PastBooks
from bidprice.forecast.hidden.estimate import Hidden, estimate, past_books
from bidprice.forecast.hidden.sales import Axes, CalendarAxes, SeasonAxes, Sold
from bidprice.forecast.parameters import HIDDEN
from bidprice.forecast.past import windows_of
from bidprice.ledger.season import overbooking_of
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.lives import Changes, Lifecycles, Season
from bidprice.model.orders import Orders, firsts_of, ranges
from bidprice.model.periods import grid_of
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

_CANNOT = "the orders that sell-outs hid cannot be estimated, as "


class Completed(NamedTuple):
    seasons: list[Season]
    """Each has its sales and its hidden orders, in order of arrival."""
    origins: list[Ints]
    """For each order of each season, its place among that season's sales, or -1 if it is estimated."""
    guessed: int
    """How many of the estimated orders came when nothing like them was ever seen on sale."""
    warnings: list[str]
    sold_out: bool | None
    """Whether anything sold out. It is None if the file cannot show that."""
    is_oversold: bool = False
    """Whether the sales pass the capacity so often that it looks wrong."""

    @property
    def estimated(self) -> int:
        return sum(int((each < 0).sum()) for each in self.origins)


def completed(seasons: Sequence[Season], settings: PoolSettings) -> Completed:
    """The seasons must hold sales alone, made with the capacity that the settings have."""
    unchanged = Completed(list(seasons), [np.arange(len(season.orders)) for season in seasons], 0, [], None)
    sales = [season.as_sold() for season in seasons]
    if fault := _fault(sales, settings):
        return unchanged._replace(warnings=[_CANNOT + fault])
    orders, lives = Orders.join([it.orders for it in sales]), Lifecycles.join([_lives(it) for it in sales])
    axes = _axes(
        Sold(orders, lives.times, lives.spans(), lives.ends(orders), lives.last_spans()), sales, settings
    )
    capacity, overbooking = np.array(list(settings.resources.values())), np.array(overbooking_of(settings))
    if not (axes and (books := past_books(axes, capacity, overbooking))):
        return unchanged._replace(warnings=[_CANNOT + "the sales span too many periods"])
    warnings = _check_capacity(books, capacity + overbooking, settings)
    is_oversold = bool(warnings)
    if not books.sold_out.any():
        return unchanged._replace(warnings=warnings, sold_out=False, is_oversold=is_oversold)
    if len(orders) < HIDDEN.fewest_sales:
        return unchanged._replace(
            warnings=[*warnings, _CANNOT + "there are too few sales"], is_oversold=is_oversold
        )
    if isinstance(axes, SeasonAxes) and axes.end_with_the_sales(books.levels.resources[books.sold_out]):
        warnings.append(
            "the sales of most resources end before the season does, so no orders are estimated after a"
            " resource's last sale; if the resources are dates, sell them on a calendar with the setting per"
        )
    hidden = estimate(axes, books)
    guessed, count = int(hidden.is_guess.sum()), len(hidden.factors)
    if guessed > HIDDEN.many_guesses * count:
        warnings.append(
            f"{guessed:,} of the {count:,} estimated orders are a guess: they come at a point of the selling"
            " time at which nothing like them was ever on sale, so they follow the nearest rate that was seen"
        )
    return Completed(*_merged(sales, orders, lives, hidden, axes), guessed, warnings, True, is_oversold)


def _merged(
    sales: Sequence[Season], orders: Orders, lives: Lifecycles, hidden: Hidden, axes: Axes
) -> tuple[list[Season], list[Ints]]:
    """The seasons and their origins. `orders` and `lives` are those of all the sales."""
    counts = np.array([len(season.orders) for season in sales])
    season_of, starts = np.repeat(np.arange(len(sales)), counts), firsts_of(counts)
    # A hidden order joins the season that has the last sale for its occasion, or for one before it.
    latest = np.zeros(len(axes.phases), np.int64)
    np.maximum.at(latest, axes.occasions, season_of)
    season_of = np.append(season_of, np.maximum.accumulate(latest)[hidden.orders.occasions])
    more, their_lives = _copies(orders, lives, hidden, axes)
    orders, lives = Orders.join([orders, more]), Lifecycles.join([lives, their_lives])
    order = np.lexsort((lives.times, season_of))  # The sales of one instant come before its hidden orders.
    parts = np.split(order, np.cumsum(np.bincount(season_of))[:-1])
    seasons = [
        Season(
            orders.take(part),
            lives.times[part],
            season.opens_at,
            season.lives and its_lives,
            part >= starts[-1],
        )
        for season, part, its_lives in zip(sales, parts, lives.split(parts), strict=True)
    ]
    return seasons, [np.where(part < starts[-1], part - starts[n], -1) for n, part in enumerate(parts)]


def _fault(seasons: Sequence[Season], settings: PoolSettings) -> str | None:
    if not any(len(season.orders) for season in seasons):
        return "there are no sales"
    if not settings.timed:
        return "the pool goes by count: give it opens_at and closes_at, renew or per"
    if any(season.times is None for season in seasons) or all(
        np.ptp(_lives(it).times) == 0 for it in seasons
    ):
        return "the file does not say when each order came"
    if any(season.orders.options for season in seasons):
        return "its orders have options: list only the one that was sold"
    if any(season.lives and not season.lives.is_known.all() for season in seasons):
        return "the file holds orders that were not sold"
    return None


def _lives(season: Season) -> Lifecycles:
    assert season.times is not None
    return season.lives or Lifecycles.plain(season.times)


def _axes(sold: Sold, seasons: Sequence[Season], settings: PoolSettings) -> Axes | None:
    if calendar := Calendar.of(settings):
        return CalendarAxes.of(sold, calendar)
    spans = [
        (stop - start, *(window or (_lives(season).times[0], _lives(season).times[0] + 1)))
        for season in seasons
        for start, stop, window in windows_of(season, settings)
    ]
    counts, windows = np.array([span[0] for span in spans]), np.array([span[1:] for span in spans])
    days = grid_of("day", settings.time_zone, None)
    return SeasonAxes(sold, days, np.repeat(np.arange(len(spans)), counts), windows)


def _check_capacity(books: PastBooks, allowed: Floats, settings: PoolSettings) -> list[str]:
    resources, standing = books.levels.resources, books.levels.standing
    is_over: Flags = standing > allowed[resources] * (1 + HIDDEN.slightly_over)
    counts, overs = (np.bincount(it, minlength=len(allowed)) for it in (resources, resources[is_over]))
    if not (is_wrong := overs > HIDDEN.often_over * counts).any():
        return []
    i, unit = int(np.argmax(overs * is_wrong)), "periods" if settings.per else "seasons"
    name, most = list(settings.resources)[i], standing[resources == i].max()
    return [
        f"the capacity of {name} looks wrong, or the file holds more than sales: they pass {allowed[i]:,.10g}"
        f" in {overs[i]:,} of {counts[i]:,} {unit}, and reach {most:,.10g}"
    ]


def _copies(orders: Orders, lives: Lifecycles, hidden: Hidden, axes: Axes) -> tuple[Orders, Lifecycles]:
    """Each has the life of its donor. A change comes at the same share of the wait for its start."""
    moved, donors = hidden.orders, hidden.orders.donors
    by_order = np.argsort(lives.changes.order, kind="stable")
    counts, rows = ranges(firsts_of(np.bincount(lives.changes.order, minlength=len(orders))), donors)
    changes, owners = lives.changes.take(by_order[rows]), np.repeat(np.arange(len(donors)), counts)
    came, delays = moved.came[owners], changes.time - lives.times[donors[owners]]
    times, dates = came + delays, None if lives.dates is None else lives.dates[donors]
    if isinstance(axes, CalendarAxes):
        starts = axes.sold.spans[0][donors]
        old, new = (
            np.maximum(it, 0.0)[owners]
            for it in (starts - lives.times[donors], axes.dates(starts, moved) - moved.came)
        )
        waits = np.isnan(lives.hold_seconds[donors[owners]]) & (old > 0)
        times[waits] += ((new - old) * np.minimum(delays / np.maximum(old, 1e-3), 1.0))[waits]
        moves = {
            name: axes.dates(changes.column(name), moved.take(owners)) for name in ("starts_at", "ends_at")
        }
        changes = changes._replace(starts_at=moves["starts_at"], ends_at=moves["ends_at"])
        if dates is not None:
            dates[:, 0], dates[:, 1] = axes.dates(dates[:, 0], moved), axes.dates(dates[:, 1], moved)
    changes = changes._replace(
        order=owners,
        time=times,
        terms=changes.terms.with_rewards(changes.terms.rewards * hidden.factors[owners]),
        expires_at=changes.expires_at + (times - changes.time),
        recorded_at=None,
    )
    copies, are_known = orders.take(donors), np.ones(len(donors), np.bool_)
    its_lives = Lifecycles(
        moved.came,
        lives.segments[donors],
        lives.hold_seconds[donors],
        are_known,
        Changes.of([changes]),
        dates,
    )
    return copies.with_rewards(copies.rewards * hidden.factors), its_lives
