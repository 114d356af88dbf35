"""Whether a past season fits the window that it is lined up with."""

from collections.abc import Sequence

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.lives import Season
from bidprice.model.settings import PoolSettings


def misfit_warnings(seasons: Sequence[Season], settings: PoolSettings) -> list[str]:
    """A warning, if an `opens_at` leaves most of a past season's orders outside its window."""
    if settings.renew or settings.per or not (window := settings.window(0.0)):
        return []
    count = sum(
        not mostly_inside(season.times, season.opens_at, window.closes - window.opens)
        for season in seasons
        if season.times is not None and season.opens_at is not None
    )
    if not count:
        return []
    return [
        f"in {count:,} of the history's seasons, most orders lie outside the window that its opens_at begins,"
        " and count as coming at that window's start or end: check opens_at"
    ]


def mostly_inside(times: Floats, opens: float, length: float) -> bool:
    return bool(np.mean((times >= opens) & (times <= opens + length)) >= 0.5)
