"""The orders to come, as past orders that come again: a year later, or week after week, or day after day.

Each way of lining the past up is a source. A source counts only for the dates that it knows about, and is
scaled by how it would have done on the orders that have just come.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.past import Past
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.periods import DAY

WEEK = 7 * DAY
YEAR = 365.2425 * DAY
P = dict(
    recent=0.15,
    older=0.5,
    near=0.0,
    weeks=4,
    lasts=32.0,
    most=2**15,
    rho=0.6,
    rho_r=0.6,
    k=20.0,
    date_rho=0.5,
    date_k=10.0,
    look=120.0,
    band=5.0,
    rate_k=5.0,
    rate_rho=1.0,
    lookmul=1.0,
    rband=5.0,
    index=1.0,
    ydate_rho=0.5,
    yrate_rho=1.0,
    ylook=28.0,
)


class Record(NamedTuple):
    """What a part of the past covers: the orders that came from `began` until `ended`, for these starts."""

    began: float
    ended: float
    first_start: float
    last_start: float


class Future(NamedTuple):
    """Copies of past orders, on the local clock."""

    rows: Ints
    """Among the past's."""
    shifts: Floats
    weights: Floats
    levels: Floats
    """What each one's reward is multiplied by."""

    @staticmethod
    def join(parts: Sequence["Future"]) -> "Future":
        none = Future(np.zeros(0, np.int64), *np.zeros((3, 0)))
        return Future(*(np.concatenate(column) for column in zip(none, *parts, strict=True)))

    def take(self, chosen: Flags) -> "Future":
        return Future(*(column[chosen] for column in self))


class _Source(NamedTuple):
    """Some past orders, which come again after their shifts, and then after every `cycle`."""

    rows: Ints
    shifts: Floats
    weights: Floats
    times: Floats
    """When they first come again, ascending."""
    cycle: float

    def between(self, start: float, stop: float, most: int, salt: int) -> Future:
        return _copies(self, start, stop, most, salt)


def forecast(
    past: Past, records: Sequence[Record], now: float, soon: float, until: float, shortest: float
) -> Future:
    """The orders that come by `until`. Those of the next `soon` seconds are drawn most densely."""
    lags = list(_year_lags(records, now, until))
    recent, age = _recent(past, records, now, shortest)
    years = [_year(past, lag, weight) for lag, weight in lags]
    edges = np.unique(np.minimum(now + np.concatenate([[0.0], soon * 8.0 ** np.arange(8)]), until))
    look = min(P["look"] * DAY, now - records[0].began)
    parts = []
    totals = []
    for sources in (recent, years):
        if not sources:
            continue
        most = P["most"] // len(sources)
        ahead = Future.join(
            [
                source.between(start, stop, most // 2, salt)
                for salt, source in enumerate(sources)
                for start, stop in zip(edges, edges[1:])
            ]
        )
        came, starts = past.came[ahead.rows] + ahead.shifts, past.starts[ahead.rows] + ahead.shifts
        ahead = ahead.take(starts < until)
        came, starts = came[starts < until], starts[starts < until]
        behind = Future.join(
            [source.between(now - look, now, most, salt) for salt, source in enumerate(sources)]
        )
        bcame, bstarts = past.came[behind.rows] + behind.shifts, past.starts[behind.rows] + behind.shifts
        is_year = sources is years
        if is_year:
            behind = behind._replace(
                weights=behind.weights / np.maximum(_covered(lags, records, bcame, bstarts), 1e-9)
            )
        weights = ahead.weights / (P["recent"] + _covered(lags, records, came, starts))
        if not is_year:
            weights *= P["recent"] * np.minimum(1.0, P["lasts"] * age / np.maximum(came - now, 1e-9))
        ahead = ahead._replace(weights=weights)
        parts.append(_corrected(past, records, lags if is_year else None, ahead, behind, now, look))
    return Future.join(parts)


def _year_lags(records: Sequence[Record], now: float, until: float) -> Iterator[tuple[float, float]]:
    """Whole weeks, so that a Saturday is like a Saturday."""
    weight = 1.0
    for years in range(1, 31):
        lag = round(years * YEAR / WEEK) * WEEK
        if any(
            each.began < until - lag and now - lag < each.ended and each.first_start < until - lag
            for each in records
        ):
            yield lag, weight
            if P["near"] and weight == 1:
                yield lag - WEEK, P["near"]
                yield lag + WEEK, P["near"]
            weight *= P["older"]
            if weight < 0.1:
                return


def _year(past: Past, lag: float, weight: float) -> _Source:
    count = len(past.came)
    return _Source(np.arange(count), np.full(count, lag), past.weights * weight, past.came + lag, 1e12)


def _covered(
    lags: Sequence[tuple[float, float]], records: Sequence[Record], came: Floats, starts: Floats
) -> Floats:
    """The weight of the years that know about such orders."""
    return _cover(np.array(lags, np.float64).reshape(-1, 2), np.array(records), came, starts)


@kernel
def _cover(lags: Floats, records: Floats, came: Floats, starts: Floats) -> Floats:
    total = np.zeros(len(came))
    for lag in range(len(lags)):
        for r in range(len(records)):
            began, ended, first, last = records[r] + lags[lag, 0]
            for j in range(len(came)):
                total[j] += lags[lag, 1] * (
                    (began <= came[j]) & (came[j] <= ended) & (first <= starts[j]) & (starts[j] <= last)
                )
    return total


def _recent(
    past: Past, records: Sequence[Record], now: float, shortest: float
) -> tuple[list[_Source], float]:
    """The latest weeks, by the week and by the day; and for how long they were watched."""
    enough = past.came[max(0, len(past.came) - 400)]
    wanted, spans = float(np.clip(records[-1].ended - enough, P["weeks"] * WEEK, 26 * WEEK)), []
    for record in reversed(records):
        if (length := min(wanted, record.ended - record.began)) >= 0 and wanted > 0:
            spans.append((record.ended - length, record.ended))
            wanted -= length
    longest, age = max(stop - start for start, stop in spans), sum(stop - start for start, stop in spans)
    if longest < DAY:
        age = max(age, shortest)
        rows = np.arange(past.came.searchsorted(spans[-1][0]), len(past.came))
        times = now + (np.arange(len(rows)) + 0.5) * (age / max(len(rows), 1))
        return [_Source(rows, times - past.came[rows], past.weights[rows], times, age)], age
    by_day = _folded(past, spans, DAY, now)
    if longest < WEEK:
        return [by_day], age
    by_week = _folded(past, spans, WEEK, now)
    share = _weekliness(past, by_week, now)
    pairs = (by_week, share), (by_day, 1 - share)
    return [source._replace(weights=source.weights * part) for source, part in pairs if part > 0], age


def _folded(past: Past, spans: Sequence[tuple[float, float]], cycle: float, now: float) -> _Source:
    """All the cycles of some stretches of the past, laid over one another."""
    rows = np.concatenate(
        [np.arange(past.came.searchsorted(a), past.came.searchsorted(b, "right")) for a, b in spans]
    )
    came = past.came[rows]
    shifts = np.ceil((now - came) / cycle + 1e-12) * cycle
    seen = sum(np.floor((stop - came) / cycle) - np.ceil((start - came) / cycle) + 1 for start, stop in spans)
    order = np.argsort(came + shifts)
    weights = past.weights[rows] / np.maximum(seen, 1)
    return _Source(rows[order], shifts[order], weights[order], (came + shifts)[order], cycle)


def _weekliness(past: Past, by_week: _Source, now: float) -> float:
    """How much of the difference between the days of the week is more than chance."""
    days, share = (by_week.times // DAY % 7).astype(np.int64), 0.0
    rewards = past.rewards[by_week.rows]
    for values in (
        by_week.weights,
        by_week.weights * rewards,
        by_week.weights * (rewards - rewards.mean() if len(rewards) else 0),
    ):
        spread, noise = np.bincount(days, values, 7).var(ddof=1), (values**2).sum() / 7
        share = max(share, 1 - 2 * noise / spread if spread else 0.0)
    return 1.0 if share > 0.9 else share


@kernel
def _copies(source: _Source, start: float, stop: float, most: int, salt: int) -> Future:
    """An even sample of at most so many of the orders that come after `start`, up to `stop`."""
    count, times, cycle = len(source.rows), source.times, source.cycle
    ends = np.zeros(2)
    for n, moment in enumerate((start, stop)):
        turns = max(math.floor((moment - times[0]) / cycle), -(cycle < 1e12) * 2**40) if count else 0
        ends[n] = turns * count + np.searchsorted(times, moment - turns * cycle, "right")
    size = int(min(ends[1] - ends[0], most))
    step = (ends[1] - ends[0]) / max(size, 1)
    found = Future(np.empty(size, np.int64), np.empty(size), np.empty(size), np.ones(size))
    for n in range(size):
        place = ends[0] + (n + (n + 7919 * salt) * 0.6180339887498949 % 1 * (step > 1)) * step
        turns, k = divmod(int(math.floor(place)), count)
        found.rows[n], found.shifts[n] = source.rows[k], source.shifts[k] + turns * cycle
        found.weights[n] = source.weights[k] * step
    return found


def _smooth(values: Floats, band: float) -> Floats:
    reach = int(4 * band)
    bell = np.exp(-np.abs(np.arange(-reach, reach + 1)) / band)
    return np.convolve(values, bell)[reach : reach + len(values)]


def _corrected(past: Past, records, lags, ahead: Future, behind: Future, now: float, look: float) -> Future:
    """`behind` is what the source says of the last `look` seconds."""
    first = past.came.searchsorted(now - look, "right")
    real = Future(
        np.arange(first, len(past.came)),
        np.zeros(len(past.came) - first),
        past.weights[first:],
        np.ones(len(past.came) - first),
    )
    sides = []
    for side in (real, behind):
        came, starts = past.came[side.rows] + side.shifts, past.starts[side.rows] + side.shifts
        known = _covered(lags if side is real and lags else [(0.0, 1.0)], records, came, starts) > 0
        rows = side.rows[known]
        sides.append(
            (
                now - came[known],
                starts[known],
                side.weights[known],
                past.rewards[rows],
                past.lasts[rows] - past.starts[rows],
                rows,
            )
        )
    came, starts = past.came[ahead.rows] + ahead.shifts, past.starts[ahead.rows] + ahead.shifts

    # To tell what the next hour or month will bring, look at the last hour or month.
    def octave(seconds):
        return np.clip(2 * np.log2(np.maximum(seconds, 1.0)), 0, 63).astype(np.int64)

    counts = [np.cumsum(np.bincount(octave(age), w, 64)) for age, _, w, *_ in sides]
    sums = [np.cumsum(np.bincount(octave(age), w * r, 64)) for age, _, w, r, *_ in sides]
    k = P["k"]
    volume = (counts[0] + k) / (counts[1] + k)
    mean = np.abs(sums[1][-1]) / max(counts[1][-1], 1e-9) + 1e-300
    worth = np.clip(
        (sums[0] + 5 * k * mean) / (counts[0] + 5 * k) / ((sums[1] + 5 * k * mean) / (counts[1] + 5 * k)),
        0.1,
        10,
    )
    at = octave(np.maximum((came - now) * P["lookmul"], P["ylook"] * DAY if lags else 0))
    weights = ahead.weights * (volume ** (1.0 if lags else P["rho"]))[at]
    levels = (worth ** (1.0 if lags else P["rho_r"]))[at]
    # And by the day on which orders start.
    today = now // DAY

    def day(t):
        return np.clip(t // DAY - today + 200, 0, 1199).astype(np.int64)

    is_ahead = starts - came > DAY
    if is_ahead.any():
        n = [np.bincount(day(s), w, 1200) for _, s, w, *_ in sides]
        base = volume[-1]
        a, b = _smooth(n[0], P["band"]), _smooth(n[1], P["band"]) * base
        busy = ((a + P["date_k"]) / (b + P["date_k"])) ** P["ydate_rho" if lags else "date_rho"]
        weights = weights * busy[day(starts)]
        r = [_smooth(np.bincount(day(s), w * r, 1200), P["rband"]) for _, s, w, r, *_ in sides]
        size = [
            _smooth(np.bincount(day(s), w * (1 + l / DAY), 1200), P["rband"]) for _, s, w, _, l, _ in sides
        ]
        prior = P["rate_k"] * size[0].sum() / max(_smooth(n[0], P["rband"]).sum(), 1e-9)
        overall = [max(x.sum(), 1e-300) / max(y.sum(), 1e-300) for x, y in zip(r, size)]
        if lags or not P["index"]:
            expected = (r[1] + prior * overall[1] / 10) / (size[1] + prior / 10)
            ratio = overall[0] / overall[1]
            rate = (r[0] / expected + prior * ratio) / (size[0] + prior)
            levels = ratio * np.clip(rate / ratio, 0.1, 10)[day(starts)] ** P["yrate_rho"]
        else:
            index = (r[0] + prior * overall[0]) / (size[0] + prior)
            levels = (
                np.clip(index[day(starts)] / index[day(past.starts[ahead.rows])], 0.1, 10) ** P["rate_rho"]
            )
    return ahead._replace(weights=weights, levels=levels)
