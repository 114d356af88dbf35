"""What a period leaves, or overruns, goes to the next."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidprice import InvalidInput, Pool
from bidprice.lab.running import Timeline, run
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from tests.support.calendars import DAY, check_store, day
from tests.support.rig import START, Rig

BUDGET = {"resources": {"a": 10, "b": 10}, "per": "day", "policy": "fcfs", "carry_over": {"a": 15}}


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path / "store.db") as rig:
        await rig.create(**BUDGET)
        yield rig


async def now(rig, name="a"):
    its = (await rig.state()).resources[name]
    return its.capacity, its.carried


async def test_what_is_left_is_handed_on_up_to_the_limit_and_can_be_sold(rig):
    await rig.decide(1, {"a": 3.9, "b": 1})
    rig.clock.now += DAY
    assert (await now(rig), await now(rig, "b")) == ((16.1, 6.1), (10, 0))
    rig.clock.now += DAY
    assert await now(rig) == (25, 15)
    assert (await rig.decide(1, {"a": 25.000000001}))["reason"] == "no_capacity"
    assert (await rig.decide(1, {"a": 25}))["accepted"]
    await check_store(rig)


async def test_an_overrun_is_a_debt_until_it_is_paid_off(rig):
    await rig.decide(1, {"a": 1}, id="x", hold_seconds=60)
    await rig.service.confirm("default", "x", {"demand": {"a": 34}, "overdraw": True})
    found = []
    for _ in range(4):
        rig.clock.now += DAY
        found.append(await now(rig))
    assert found == [(0, -24), (0, -14), (6, -4), (16, 6)]
    await check_store(rig)


async def test_spending_that_is_recorded_late_changes_what_was_handed_on(rig):
    rig.clock.now += 2 * DAY
    assert await now(rig) == (25, 15)
    await rig.service.record("default", "late", {"reward": 1, "demand": {"a": 9}, "sold_at": START + 5})
    assert await now(rig) == (21, 11)
    await check_store(rig)
    await rig.service.record("default", "late", {"reward": 1, "demand": {"a": 30}, "sold_at": START + 5})
    assert await now(rig) == (0, -10)
    await check_store(rig)


async def test_a_hold_that_ran_out_before_the_period_ended_takes_nothing_from_the_next(rig):
    await rig.decide(1, {"a": 8}, hold_seconds=60)
    async with rig.stopped():
        rig.clock.now += DAY
    assert await now(rig) == (20, 10)


@pytest.mark.parametrize(("days", "carried"), [(300, -1010), (400, -10), (3000, 15)])
async def test_periods_that_passed_while_the_service_was_down_count(rig, days, carried):
    await rig.service.record("default", "large", {"reward": 1, "demand": {"a": 4010}})
    async with rig.stopped():
        rig.clock.now += days * DAY
    assert (await now(rig))[1] == carried
    await check_store(rig)


async def test_a_closed_period_sells_nothing_and_hands_on_what_it_was_handed(rig):
    await rig.service.change_calendar("default", {"from": day(1), "resources": {"a": 0}})
    rig.clock.now += DAY
    assert (await rig.decide(1, {"a": 1}))["reason"] == "no_capacity"
    rig.clock.now += DAY
    assert await now(rig) == (20, 10)


async def test_it_begins_and_ends_live(rig):
    rig.clock.now += DAY
    await rig.http.patch("/pools/default", json={"carry_over": {"a": None, "b": 4}})
    assert (await now(rig), await now(rig, "b")) == ((20, 10), (10, 0))
    rig.clock.now += 2 * DAY
    assert (await now(rig), await now(rig, "b")) == ((10, 0), (14, 4))
    await rig.http.patch("/pools/default", json={"carry_over": {"a": 100}})
    rig.clock.now += DAY
    assert await now(rig) == (20, 10)
    await check_store(rig)


async def test_old_periods_keep_their_carries_in_reports_and_pruning_keeps_the_balance(rig):
    for _ in range(160):
        await rig.decide(1, {"a": 9.95})
        rig.clock.now += DAY
    page, _ = await rig.service.calendar("default", day(2), day(3))
    assert (page.periods[0].resources["a"].capacity, page.periods[0].resources["a"].carried) == (10.1, 0.1)
    assert await rig.service.prune_orders("default", day(150)) == 150
    assert (await rig.decide(1, {"a": 18}))["accepted"]
    await check_store(rig)


async def test_setting_the_clock_back_undoes_what_was_handed_on_too_early(rig):
    await rig.decide(1, {"a": 4})
    rig.clock.now += 3 * DAY
    assert await now(rig) == (25, 15)
    rig.clock.now -= 3 * DAY
    await rig.service.reset_clock("default")
    await rig.decide(1, {"a": 5})
    rig.clock.now += DAY
    assert await now(rig) == (11, 1)
    await check_store(rig)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 300), st.booleans()), max_size=20))
def test_it_agrees_with_a_plain_count(steps):
    pool, today, left = Pool(**BUDGET), 0, 100
    pool.calendar(time=START)
    for wait, tenths, is_recorded in steps:
        for _ in range(wait):
            left = 100 + min(left, 150)
        today += wait
        if is_recorded:
            pool.record(f"o{len(pool._book.named)}", 1, {"a": tenths / 10}, time=START + today * DAY)
        else:
            assert pool.decide(1, {"a": tenths / 10}, time=START + today * DAY).accepted == (tenths <= left)
        left -= tenths * (is_recorded or tenths <= left)
        assert pool.state().resources["a"].remaining == max(left, 0) / 10


@pytest.mark.parametrize(
    "more", [{"renew": "month"}, {"per": {"b": "day"}, "horizon": 5}, {"per": "day", "carry_over": {"c": 1}}]
)
def test_it_needs_a_resource_that_is_sold_by_the_period(more):
    with pytest.raises(InvalidInput, match=r"^carry_over\."):
        Pool({"a": 1, "b": 1}, **{"carry_over": {"a": 1}} | more)


def weeks_of_orders(count):
    """Weekdays bring far more than a day's budget, and weekends only cheap orders."""
    random = np.random.default_rng(7)
    times = np.sort(random.uniform(0, count * 7 * DAY, count * 700)) + START
    is_weekend = (times // DAY + 3) % 7 >= 5
    return random.uniform(0.2, 1, len(times)) * np.where(is_weekend, 1, 10), times


def test_auto_saves_for_dearer_periods_and_hindsight_counts_on_that():
    rewards, times = weeks_of_orders(8)
    orders, found = Orders.from_dense(rewards, np.ones((len(times), 1))), {}
    for name, more in {"lost": {}, "kept": {"carry_over": {"a": 200}}}.items():
        its = PoolSettings.parse({"resources": {"a": 40}, "per": "day"} | more)
        [(found[name], _)] = run(its, Timeline.of(its, orders, times))
    lost, kept = found["lost"], found["kept"]
    assert kept.hindsight > 1.15 * lost.hindsight
    assert lost.hindsight * 1.05 < kept.revenue <= kept.hindsight
    assert kept.violation == 0
