"""An order file's orders as pools will see them: without retries, and joined where one pool sees them all."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidprice.files.options import MERGE_ADVICE
from bidprice.files.order_file import OrderFile
from bidprice.model.arrays import Floats, Ints
from bidprice.model.details import NO_DETAILS
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.orders import Orders
from bidprice.model.retries import first_tries
from bidprice.model.settings import PoolSettings

NOT_IN_THE_FILE = -1  # It is the row of an order that was estimated.


class Part(NamedTuple):
    """Orders for one fresh pool, and where in the file they were."""

    label: str
    orders: Orders
    times: Floats | None
    rows: Ints
    lives: Lifecycles | None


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
        if settings.has_timed_rules and season.times is None:
            raise InvalidInput(
                "needs a `time` column of dates and times, as a rule of the pool goes by the clock"
            )
        first_rows[rows] = _first_rows(season, rows, file)
        new = first_rows[rows] == rows
        times = (
            season.times[new]
            if (settings.timed or settings.has_timed_rules) and season.times is not None
            else None
        )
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
            " to retry the same order, or for its options in consecutive rows that name an `option`."
            f" If such rows make one order, set {MERGE_ADVICE}"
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
