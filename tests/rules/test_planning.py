"""The re-solve knows of the rules."""

import numpy as np
import pytest

from benchmarks.events import Event, requests
from benchmarks.made_up_calendars import START
from bidprice import Pool
from bidprice.forecast.past import line_up
from tests.support.calendars import DAY

WINDOW = {"opens_at": "2027-01-01T00:00:00", "closes_at": "2027-01-11T00:00:00"}
SOLD_BY = {"count": {"horizon": 1000}, "window": WINDOW, "calendar": {"per": "day"}}


def date(day):
    return str(np.datetime64("2027-01-01") + day)


def with_two_segments(sold_by, policy="auto"):
    """Over five days, half of the orders pay about 10 and half about 100. A third of all would fit."""
    random, size = np.random.default_rng(1), 33 if "per" in sold_by else 330
    pool = Pool({"seats": size}, policy=policy, **sold_by)
    for n, time in enumerate(START + np.arange(500) * DAY / 100):
        segment, rate = ("dear", 100) if n % 2 else ("cheap", 10)
        pool.decide(rate * random.uniform(0.9, 1.1), [1], segment=segment, time=time)
    return pool


def price_of(pool):
    return pool.quote(1000, [1], time=START + 5 * DAY).price


@pytest.mark.parametrize(
    ("sold_by", "policy"),
    [("count", "auto"), ("window", "auto"), ("calendar", "auto"), ("count", "multi-start")],
)
def test_a_closed_segment_holds_no_price_up(sold_by, policy):
    pool = with_two_segments(SOLD_BY[sold_by], policy)
    assert (before := price_of(pool)) > 60
    pool.set_rule("shut", segments=["dear"], closed=True)
    assert price_of(pool) < 12
    pool.delete_rule("shut")
    assert price_of(pool) == pytest.approx(before, rel=0.15)


@pytest.mark.parametrize("sold_by", SOLD_BY)
def test_prices_keep_room_for_a_segment_that_has_priority(sold_by):
    pool = with_two_segments(SOLD_BY[sold_by])
    before = price_of(pool)
    pool.set_rule("first", segments=["cheap"], max_price=0)
    assert price_of(pool) > 1.04 * before
    assert pool.quote(1, [1], segment="cheap", time=START + 5 * DAY).accepted


@pytest.mark.parametrize("has_history", [False, True])
def test_a_window_expects_the_rush_that_it_is_told_of(has_history):
    random, times = np.random.default_rng(2), START + np.arange(1000) * DAY / 100
    history = [(random.uniform(0, 100, 1000), np.ones(1000), times)] * has_history
    pool = Pool({"seats": 500}, history=history, **WINDOW)
    pool.decide_many(random.uniform(0, 100, 500), np.ones(500), times=times[:500])
    usual = price_of(pool)
    pool.set_rule("rush", start=date(8), demand_factor=3)
    busier = price_of(pool)
    pool.set_rule("rush", start=date(8), demand_factor=3, reward_factor=2)
    assert 1.25 * usual < busier < price_of(pool) / 1.25


def hotel(events=()):
    pool = Pool({"rooms": 60}, per="day")
    pool._core.set_history(line_up([requests([3], -400, 200, 0.9, list(events))], pool._settings))
    return pool


def outlook(pool, first, stop, time=START - 60 * DAY):
    nights = [night.resources["rooms"] for night in pool.calendar(date(first), date(stop), time=time)]
    return np.mean([(night.expected_demand, night.price) for night in nights], axis=0)


def test_factors_scale_the_demand_and_the_price_of_their_nights():
    pool = hotel()
    (demand, _), elsewhere = outlook(pool, 20, 22), outlook(pool, 48, 50)
    pool.set_rule("concert", start=date(20), until=date(22), demand_factor=3)
    more, price = outlook(pool, 20, 22)
    assert more == pytest.approx(3 * demand, rel=0.1)
    pool.set_rule("concert", start=date(20), until=date(22), demand_factor=3, reward_factor=2)
    assert outlook(pool, 20, 22)[1] > 1.6 * price
    assert outlook(pool, 48, 50)[0] == pytest.approx(elsewhere[0], rel=0.1)


def test_a_concert_is_priced_before_anyone_books_so_far_ahead():
    pool, early = hotel(), START - 200 * DAY
    demand, price = outlook(pool, 100, 102, early)
    pool.set_rule("concert", start=date(100), until=date(102), demand_factor=3, reward_factor=2)
    assert (demand, outlook(pool, 100, 102, early)[1] > 2 * price > 0) == (0, True)


def test_a_factor_is_not_counted_again_once_its_orders_come():
    pool, random = Pool({"calls": 9999}, per="day"), np.random.default_rng(4)

    def sell(first, stop, daily):
        times = START + DAY * np.arange(first, stop, 1 / daily)
        pool.decide_many(random.uniform(1, 2, len(times)), np.ones(len(times)), times=times)
        return pool.calendar(time=START + stop * DAY)[0].resources["calls"].expected_demand

    assert sell(0, 14, 100) == pytest.approx(100, rel=0.1)
    pool.set_rule("launch", demand_factor=2)
    assert [sell(14, 15, 200), sell(15, 28, 200)] == pytest.approx([200, 200], rel=0.1)


def test_a_holiday_moves_to_its_new_dates_and_leaves_its_old_ones():
    pool = hotel([Event(21 - 364, 4, 3.0, 1.5)])
    holiday, ordinary = outlook(pool, 21, 25)[0], outlook(pool, 42, 46)[0]
    assert holiday > 1.8 * ordinary
    pool.set_rule("easter", start=date(42), until=date(46), like=date(21 - 364))
    assert outlook(pool, 42, 46)[0] > 0.8 * holiday
    assert outlook(pool, 21, 25)[0] < 1.5 * ordinary
