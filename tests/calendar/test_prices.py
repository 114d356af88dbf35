"""What `auto` charges and earns on a calendar."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import made_up_calendars as made_up
from bidprice import Pool
from bidprice.model.decisions import ACCEPTED
from bidprice.model.orders import Orders

DAY, START = 86_400, made_up.START


def busy_hotel(**settings):
    """After a month in which each night was asked for three times over, up to a week ahead."""
    random, pool = np.random.default_rng(0), Pool({"rooms": 10}, per="day", **settings)
    times = START + np.sort(random.uniform(0, 30 * DAY, 900))
    starts = (times // DAY + random.integers(0, 8, 900)) * DAY
    pool.decide_many(random.uniform(50, 150, 900), np.ones(900), times=times, starts_at=starts)
    return pool, START + 30 * DAY


def test_each_sale_raises_the_price_of_its_own_night():
    pool, now = busy_hotel()

    def price(night, rooms=1):
        return pool.quote(1000, {"rooms": rooms}, starts_at=now + night * DAY, time=now).price

    other, pair, prices = price(7), price(8, 2), []
    for _ in range(6):
        prices.append(price(8))
        assert pool.decide(1000, {"rooms": 1}, starts_at=now + 8 * DAY, time=now).accepted
    assert 90 < prices[0] < prices[-1] < 160
    assert prices == sorted(prices)
    assert pair == pytest.approx(prices[0] + prices[1], rel=0.01)
    assert price(7) == pytest.approx(other, rel=0.03)


def test_a_night_that_is_left_unsold_gets_cheaper():
    pool, now = busy_hotel()
    night = now + 7 * DAY
    early, late = (
        pool.quote(1, {"rooms": 1}, starts_at=night, time=at).price for at in (now, night + DAY / 2)
    )
    assert late < 0.1 * early


def test_a_stay_costs_what_its_nights_cost():
    pool, now = busy_hotel()
    nights = [pool.quote(1, {"rooms": 1}, starts_at=now + n * DAY, time=now).price for n in (5, 6, 7)]
    stay = pool.quote(1, {"rooms": 1}, starts_at=now + 5 * DAY, ends_at=now + 8 * DAY, time=now)
    assert stay.price == pytest.approx(sum(nights))


@pytest.mark.parametrize(
    ("case", "least", "gain"),
    [
        (lambda: made_up.cluster(7, gpus=100, days=5), 75, 6),
        (lambda: made_up.cluster(7, gpus=100, days=5, end_early=True), 70, 6),
        (lambda: made_up.inn(7, history=False, days=45, seasonal=0), 85, 1.5),
        (lambda: made_up.campaign(7, days=6), 88, 30),
    ],
    ids=["jobs", "jobs that end early", "a new hotel", "a budget with a daily cap"],
)
def test_it_beats_a_plain_cap_from_a_cold_start(case, least, gain):
    case = case()
    assert case.share("auto") > max(least, case.share("fcfs") + gain)


def test_last_years_export_earns_more_than_none():
    random = np.random.default_rng(7)
    last_year, season = (made_up.stays(random, first, 40, 40) for first in (180 - 364, 180))
    case = made_up.Case({"resources": {"rooms": 40}, "per": "day"}, season, [last_year])
    assert case.share("auto") > max(88, replace(case, history=[]).share("auto") + 3)


def test_a_months_cap_is_saved_for_the_days_that_pay():
    case = made_up.caps(7, months=2, daily=40)
    times, tokens = case.season.times, case.season.orders.amounts[::2]
    used = (case.play("auto")[1].codes == ACCEPTED) * tokens * (times >= START + 31 * DAY)
    used = np.bincount(((times - START) // DAY).astype(int), used)[31:59]
    weekdays, caps = made_up.is_weekday(START + DAY * np.arange(31, 59)) > 0, case.settings["resources"]
    assert used.max() <= caps["daily"]
    assert 0.95 * caps["monthly"] < used.sum() <= caps["monthly"]
    assert used[weekdays].mean() > 2 * used[~weekdays].mean()


def test_the_units_of_money_and_of_capacity_do_not_matter():
    case = made_up.cluster(7, gpus=60, days=3)
    orders = case.season.orders
    scaled = Orders.from_dense(orders.rewards * 2**20, orders.amounts[:, None] * 2**10)
    other = made_up.Case(
        case.settings | {"resources": {"gpus": 60 * 2**10}}, replace(case.season, orders=scaled), []
    )
    assert np.mean(case.play("auto")[1].codes == other.play("auto")[1].codes) > 0.99


def test_nothing_is_overbooked_until_some_dates_have_come():
    """Half of the first bookings are cancelled, which says nothing sure of the rest."""
    pool = Pool({"rooms": 20}, per="day", overbooking={"rooms": 20}, overbooking_cost={"rooms": 300})
    night = START + 200 * DAY
    for n in range(300):
        at = START + n * 3600
        decision = pool.decide(100, {"rooms": 1}, id=str(n), starts_at=night + n % 3 * DAY, time=at)
        if decision.accepted and n % 2:
            pool.cancel(str(n), time=at + 1800)
    assert [each.resources["rooms"].sold for each in pool.calendar(night, night + 3 * DAY)] == [20] * 3


@pytest.mark.parametrize("reward", [0.0, -5.0, 1e15])
@pytest.mark.parametrize("amount", [0.0, 1e-6, -1.0, 1e9])
def test_odd_orders_leave_the_prices_finite(reward, amount):
    pool = Pool({"a": 5, "idle": 0}, per="hour", allow_negative_demand=True)
    times = START + 1800.0 * np.arange(60)
    decisions = pool.decide_many(np.full(60, reward), np.tile([amount, 0], (60, 1)), times=times)
    state = pool.state()
    assert np.isfinite(decisions.prices).all()
    assert state.resolves.completed > 0
    assert state.resolves.failed == 0


@pytest.mark.parametrize(("count", "is_priced"), [(2, False), (40, True)])
def test_a_history_of_a_few_orders_tells_nothing(tmp_path, count, is_priced):
    (tmp_path / "past.csv").write_text("time,reward,rooms\n" + "2026-12-30 10:00,100,1\n" * count)
    (tmp_path / "pool.toml").write_text(
        'per = "day"\n[resources]\nrooms = 2\n[[history]]\nfile = "past.csv"\n'
    )
    price = Pool.from_file(tmp_path / "pool.toml").quote(1, {"rooms": 1}, time=START).price
    assert 50 < price <= 100.001 if is_priced else price == 0
