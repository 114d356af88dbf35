"""Scaling a calendar's forecast by the *pickup*: the orders that have just come, against its prediction."""

import math
from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.past import PastColumns
from bidprice.forecast.calendar.patterns import Repeats
from bidprice.forecast.parameters import CALENDAR
from bidprice.kernels.compiled import inline, kernel
from bidprice.model.arrays import Floats
from bidprice.model.periods import DAY

LOOK_BACK = CALENDAR.look_back_days * DAY
_AGES = 64  # Spans of time fall into this many classes, each √2 times as long as the last.
_DAYS_BEFORE, _DAYS = 200, 1200  # So many days of starts are told apart, beginning so many before today.


class PickupTotals(NamedTuple):
    """Sums over some recent orders. An order's *size* is its amounts times its periods."""

    by_age: Floats
    """Sums over the orders up to each age: of weights w, rewards r and sizes s; and of w², r², rs and s²."""
    by_start: Floats
    """Three sums over the orders that start on each day: of weights, rewards and sizes."""
    by_day: Floats
    """The size that the orders take of each day, and its variance by chance."""

    @staticmethod
    def of(columns: PastColumns, repeats: Repeats, now: float) -> "PickupTotals":
        by_age, by_start, by_day = _sums(columns, repeats, now)
        return PickupTotals(np.cumsum(by_age, axis=1), by_start, np.cumsum(by_day, axis=1))


class ScaleFactors(NamedTuple):
    """What the weight and the reward of an order to come are multiplied by."""

    weights_by_wait: Floats
    rewards_by_wait: Floats
    """Both go by the wait: an order that comes in an hour is scaled by the last hour's pickup."""
    going_rates: Floats
    """The reward for a unit on each day. An order that is repeated on another day follows it."""


def since_last_year(actual: PickupTotals, predicted: PickupTotals, to_come: float) -> ScaleFactors:
    """Scale last year's orders: by a factor in number, and by one in reward, compared date by date.

    A few early bookings say little of the many `to_come`, however unlike last year's they are.
    """
    log_ratio, noise = _numbers(actual, predicted)
    weights = _believed(log_ratio[-1:], noise[-1:], CALENDAR.yearly_wander)
    (_, rewards, sizes), (_, old_rewards, old_sizes) = _nearby(actual.by_start), _nearby(predicted.by_start)
    both = (rewards > 0) & (old_rewards > 0) & (sizes > 0) & (old_sizes > 0)
    rates = np.zeros(1)
    if both.any():
        logs = np.log(rewards[both] / sizes[both] * old_sizes[both] / old_rewards[both])
        mean = np.average(logs, weights=1 / (1 / sizes[both] + 1 / old_sizes[both]))
        rates = _believed(np.array([mean]), _rates(actual, predicted)[1][-1:], CALENDAR.yearly_wander)
    share = min(1.0, predicted.by_age[0, -1] / max(to_come, 1.0))
    weights, rates = (np.exp(share * logs).repeat(_AGES) for logs in (weights, rates))
    return ScaleFactors(weights, rates, np.ones(_DAYS))


def since_last_weeks(actual: PickupTotals, predicted: PickupTotals) -> ScaleFactors:
    """Scale the latest weeks' orders. Where orders book ahead, a date's bookings show how dear it is."""
    weights = np.exp(CALENDAR.pace_carryover * _believed(*_numbers(actual, predicted)))
    counts, offered, sizes = actual.by_start.sum(axis=1)
    if not actual.by_start[0, _DAYS_BEFORE + 2 :].any() or offered <= 0 or sizes <= 0:
        rewards = np.exp(CALENDAR.pace_carryover * _believed(*_rates(actual, predicted)))
        return ScaleFactors(weights, rewards, np.ones(_DAYS))
    near, prior = _nearby(actual.by_start), CALENDAR.prior_orders * sizes / counts
    rates = np.maximum(near[1] * (sizes / offered) + prior, 1e-9) / (near[2] + prior)
    return ScaleFactors(weights, np.ones(_AGES), rates)


def count_error(actual: PickupTotals, predicted: PickupTotals) -> float:
    """By what share the forecast has missed single days, beyond chance and its overall level."""
    (found, chance), (expected, luck) = actual.by_day, predicted.by_day
    least, most = CALENDAR.count_errors
    if not (found.sum() > 0 and expected.sum() > 0):
        return least
    level = found.sum() / expected.sum()
    missed = ((found - level * expected) ** 2 - chance - level**2 * luck).sum()
    return float(
        np.clip(max(missed, 0.0) / ((found + level * expected) ** 2 / 4).sum(), least**2, most**2) ** 0.5
    )


def _numbers(actual: PickupTotals, predicted: PickupTotals) -> tuple[Floats, Floats]:
    """For each age, the log of the ratio of the numbers of orders, and its variance by chance."""
    a, b = actual.by_age, predicted.by_age
    return np.log((a[0] + 1) / (b[0] + 1)), (a[3] + b[3] + 2) / (np.maximum(a[0], b[0]) + 1) ** 2


def _rates(actual: PickupTotals, predicted: PickupTotals) -> tuple[Floats, Floats]:
    """For each age, the log of the ratio of the rewards for a unit, and its variance; NaN without orders."""
    with np.errstate(all="ignore"):
        w, r, s, ww, rr, rs, ss = np.stack([actual.by_age, predicted.by_age], axis=1)
        rate = r / s
        noise = np.maximum(rr - 2 * rate * rs + rate**2 * ss, 0) / r**2 + (ww / w**2) ** 2
        return np.log(rate[0] / rate[1]), noise.sum(axis=0)


def _believed(log_ratio: Floats, variance: Floats, wander: float = 0.0) -> Floats:
    """The James-Stein estimate: nothing of a small difference, and nearly all of a large one."""
    doubt = CALENDAR.chance_variances * variance + wander**2
    with np.errstate(all="ignore"):
        shrunk = log_ratio * np.maximum(0.0, 1 - doubt / log_ratio**2)
    return np.clip(np.where(np.isfinite(shrunk), shrunk, 0.0), -5.0, 5.0)


@kernel
def _nearby(rows: Floats) -> Floats:
    """For each day the sum over all days, each counting for less as it is further off."""
    fade, sums = math.exp(-1 / CALENDAR.nearby_days), rows.copy()
    for n in range(len(rows)):
        before = after = 0.0
        for day in range(1, _DAYS):
            before, after = fade * (before + rows[n, day - 1]), fade * (after + rows[n, _DAYS - day])
            sums[n, day] += before
            sums[n, _DAYS - 1 - day] += after
    return sums


@inline
def _age(seconds: float) -> int:
    return min(_AGES - 1, int(2 * math.log2(max(seconds, 1.0))))


@inline
def _day(moment: float, now: float) -> int:
    return min(max(int(moment / DAY - int(now / DAY) + _DAYS_BEFORE), 0), _DAYS - 1)


@kernel
def _sums(columns: PastColumns, repeats: Repeats, now: float) -> tuple[Floats, Floats, Floats]:
    """The sums by day are given as differences from one day to the next."""
    by_age, by_start, by_day = np.zeros((7, _AGES)), np.zeros((3, _DAYS)), np.zeros((2, _DAYS + 1))
    for j in range(len(repeats.rows)):
        row, shift, w = repeats.rows[j], repeats.shifts[j], repeats.weights[j]
        r, s = w * columns.rewards[row], w * columns.sizes[row]
        age, day = _age(now - columns.came[row] - shift), _day(columns.starts[row] + shift, now)
        for n, value in enumerate((w, r, s, w * w, r * r, r * s, s * s)):
            by_age[n, age] += value
        for n, value in enumerate((w, r, s)):
            by_start[n, day] += value
        stop = max(day, _day(columns.lasts[row] + shift, now)) + 1
        for n, value in enumerate((s / (stop - day), (s / (stop - day)) ** 2)):
            by_day[n, day] += value
            by_day[n, stop] -= value
    return by_age, by_start, by_day


@kernel
def correct(columns: PastColumns, repeats: Repeats, factors: ScaleFactors, now: float) -> None:
    """Apply the factors to the repeats, in place."""
    for j in range(len(repeats.rows)):
        row, shift = repeats.rows[j], repeats.shifts[j]
        wait, day = _age(columns.came[row] + shift - now), _day(columns.starts[row] + shift, now)
        repeats.weights[j] *= factors.weights_by_wait[wait]
        moved = factors.going_rates[day] / factors.going_rates[_day(columns.starts[row], now)]
        repeats.levels[j] = factors.rewards_by_wait[wait] * min(max(moved, 0.1), 10.0)
