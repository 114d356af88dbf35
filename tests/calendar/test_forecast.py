"""How past orders are lined up with the time ahead."""

import numpy as np
import pytest

from bidprice.forecast.calendar.demand import forecast
from bidprice.forecast.calendar.past import PastDemand
from bidprice.forecast.calendar.patterns import WEEK, Coverage
from bidprice.model.orders import Orders

DAY, HOUR = 86_400.0, 3600.0
MONDAY = 20_003 * DAY


def past_of(came, rewards=1.0, leads=0.0):
    came = np.asarray(came, float)
    rewards, ones = np.broadcast_to(rewards, came.shape).astype(float), np.ones(len(came))
    return PastDemand(
        Orders.from_dense(rewards, ones[:, None]),
        came,
        came + leads,
        came + leads,
        ones,
        rewards,
        ones,
        0 * ones,
        np.ones(len(came), np.bool_),
    )


def arrivals(start, days, daily, seed=0):
    random = np.random.default_rng(seed)
    return start + np.sort(random.uniform(0, days * DAY, random.poisson(daily * days)))


def ahead(past, now, days, records=None):
    """The orders expected on each day from now, and their mean reward."""
    records = records or [Coverage(past.came[0], now, past.starts.min(), np.inf)]
    copies, _ = forecast(past, records, now, 2 * DAY, now + days * DAY, HOUR)
    day = ((past.came[copies.rows] + copies.shifts - now) // DAY).astype(int)
    assert day.min() >= 0
    worth = copies.weights @ (past.rewards[copies.rows] * copies.levels) / copies.weights.sum()
    return np.bincount(day, copies.weights, days)[:days], worth


def test_some_hours_give_a_steady_rate():
    counts, _ = ahead(past_of(arrivals(MONDAY, 0.25, 4000)), MONDAY + 6 * HOUR, 3)
    assert counts == pytest.approx([4000] * 3, rel=0.1)


def test_an_hour_says_little_of_next_month():
    counts, _ = ahead(past_of(arrivals(MONDAY, 1 / 24, 4000)), MONDAY + HOUR, 30)
    assert counts[0] > 10 * counts[-1] > 0


def test_weekdays_are_told_apart():
    came = arrivals(MONDAY, 28, 200)
    counts, _ = ahead(past_of(came[(came - MONDAY) % WEEK < 5 * DAY]), MONDAY + 4 * WEEK, 14)
    assert counts == pytest.approx(([200] * 5 + [0] * 2) * 2, rel=0.15)


def test_weekdays_that_differ_by_chance_are_not():
    counts, _ = ahead(past_of(arrivals(MONDAY, 8, 30, seed=3)), MONDAY + 8 * DAY, 7)
    assert counts.max() < 1.15 * counts.min()


def test_a_surge_is_followed_and_expected_to_fade():
    now = MONDAY + 4 * WEEK
    came = np.sort(np.concatenate([arrivals(MONDAY, 28, 200), arrivals(now - DAY, 1, 1000)]))
    counts, _ = ahead(past_of(came), now, 27)
    assert counts[0] > 1.7 * np.median(counts[14:]) > 1.7 * 180


def with_last_year(busier=1.0, dearer=1.0):
    """A steady year with one busy week, and the next up to ten days before that week."""
    start, now = MONDAY, MONDAY + (364 + 200) * DAY
    first = np.sort(np.concatenate([arrivals(start, 364, 40), arrivals(start + 210 * DAY, 7, 200)]))
    second = arrivals(start + 364 * DAY, 200, 40 * busier, seed=1)
    rewards = np.repeat([1.0, dearer], [len(first), len(second)])
    return ahead(past_of(np.concatenate([first, second]), rewards), now, 21)


def test_last_years_peak_comes_again_on_the_same_weekdays():
    counts, worth = with_last_year()
    assert counts[10:17].min() > 170
    assert max(*counts[:10], *counts[17:]) < 65
    assert worth == pytest.approx(1)


def test_last_year_is_scaled_to_this_one():
    (usual, _), (counts, worth) = with_last_year(), with_last_year(busier=0.5, dearer=2)
    assert counts.sum() / usual.sum() == pytest.approx(0.5, abs=0.07)
    assert worth == pytest.approx(2, rel=0.07)


def test_a_year_says_nothing_of_the_dates_that_it_does_not_cover():
    """The export ends where the time ahead begins, and the pool has run for a month."""
    old, now = arrivals(MONDAY, 100, 10), MONDAY + (364 + 102) * DAY
    own = arrivals(now - 30 * DAY, 30, 10, seed=1)
    records = [Coverage(old[0], old[-1], old[0], old[-1]), Coverage(own[0], now, own[0], np.inf)]
    counts, _ = ahead(past_of(np.concatenate([old, own])), now, 28, records)
    assert counts.mean() == pytest.approx(10, rel=0.2)


def test_a_few_early_bookings_do_not_scale_a_whole_season():
    now = MONDAY + (364 + 120) * DAY
    early, season = arrivals(MONDAY, 120, 0.1), arrivals(MONDAY + 120 * DAY, 120, 50)
    again = arrivals(MONDAY + 364 * DAY, 120, 1)
    counts, _ = ahead(past_of(np.concatenate([early, season, again])), now, 100)
    assert counts.mean() == pytest.approx(50, rel=0.2)
