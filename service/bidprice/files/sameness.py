"""Whether two files hold the same orders, though they were saved in other forms or on other days."""

from collections.abc import Sequence

import numpy as np

from bidprice.model.arrays import Floats, Ints
from bidprice.model.lives import Season
from bidprice.model.periods import DAY

_MINUTE = 60.0


def shares_in_common(past: Sequence[Season], replayed: Sequence[Season]) -> list[float]:
    """For each past season, the share of its orders or of the replayed ones, if fewer, that both hold.

    Without dates any two years look alike, so the share is then 1 or 0: whether the one is all of the other,
    or its beginning, or its end. So it is if the replayed seasons share their times, since between them they
    then hold most orders that could come at each.
    """
    if not past:
        return []
    step = max(_time_step(past), _time_step(replayed))
    ours, theirs = ([_marks(season, step) for season in seasons] for seasons in (past, replayed))
    whole = np.concatenate(theirs)
    if np.isfinite(step) and not _overlap(replayed):
        distinct, counts = np.unique(whole, return_counts=True)
        return [_count_shared(marks, distinct, counts) / min(len(marks), len(whole)) for marks in ours]
    if np.array_equal(np.sort(np.concatenate(ours)), np.sort(whole)):
        return [1.0] * len(past)
    known = {np.sort(marks).tobytes() for marks in theirs}
    return [float(np.sort(marks).tobytes() in known or _begins_or_ends(marks, whole)) for marks in ours]


def _overlap(seasons: Sequence[Season]) -> bool:
    """Whether most begin before the one before them has ended."""
    spans = np.array(sorted((it.times[0], it.times[-1]) for it in seasons if it.times is not None))
    return bool(2 * np.count_nonzero(spans[1:, 0] < spans[:-1, 1]) > len(spans))


def _time_step(seasons: Sequence[Season]) -> float:
    """How finely their times can be compared. A spreadsheet may drop the seconds, or the time of day."""
    times = [season.times for season in seasons if season.times is not None]
    if len(times) < len(seasons):
        return np.inf
    return DAY if len(np.unique(np.concatenate(times) % DAY)) <= 2 else _MINUTE  # midnight, in summer too


def _marks(season: Season, step: float) -> Floats:
    """A number for each order, from its reward, its demand and its time."""
    orders = season.orders
    cells = orders.amounts[orders.span] * np.sqrt(2.0 + orders.resources[orders.span])
    used = orders.sum_by_order(cells)
    steps = season.times // step if np.isfinite(step) and season.times is not None else 0.0
    marks: Floats = orders.rewards + np.e * used + np.pi * steps
    return marks


def _count_shared(marks: Floats, others: Floats, other_counts: Ints) -> int:
    distinct, counts = np.unique(marks, return_counts=True)
    places = np.minimum(others.searchsorted(distinct), len(others) - 1)
    return int(np.minimum(counts, other_counts[places])[others[places] == distinct].sum())


def _begins_or_ends(first: Floats, second: Floats) -> bool:
    """Whether the shorter is the start or the end of the longer, and too varied to be so by chance."""
    short, long = sorted((first, second), key=len)
    is_varied = len(np.unique(short)) > 1 and len(short) >= 32
    return is_varied and any(np.array_equal(short, end) for end in (long[: len(short)], long[-len(short) :]))
