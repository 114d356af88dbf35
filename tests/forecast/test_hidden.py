"""The orders that sell-outs hid are estimated from the sales alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.light_loads import part_of
from benchmarks.made_up_calendars import START, stays
from benchmarks.sales_only import sales_of
from bidprice import Pool
from bidprice.forecast.hidden.seasons import completed
from bidprice.model.lives import Season, as_they_stand
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings
from tests.support.rig import HeldSolver, Rig


def hotel(rooms, **more):
    return PoolSettings(resources={"rooms": rooms}, per="day", **more)


@cache
def requests():
    return stays(np.random.default_rng(0), 0, 300, 40)


@cache
def sold_with(rooms):
    return sales_of(hotel(rooms), requests())


def worth(season):
    return as_they_stand(season.orders, season.lives).rewards.sum()


def share_found(sold, stated):
    whole = completed([sold], stated)
    return (worth(whole.seasons[0]) - worth(sold)) / (worth(requests()) - worth(sold)), whole.warnings


@pytest.mark.parametrize(
    ("kept_to", "stated", "looks_wrong"),
    [(40, 40, False), (38, 40, False), (44, 40, True)],
    ids=["sells its capacity", "stops short", "overbooks"],
)
def test_a_hotels_hidden_revenue_is_found(kept_to, stated, looks_wrong):
    found, warnings = share_found(sold_with(kept_to), hotel(stated))
    assert 0.75 < found < (1.3 if kept_to == stated else 1.0)
    assert any("looks wrong" in warning for warning in warnings) == looks_wrong


def test_closed_dates_add_no_demand():
    sold = sold_with(40)
    starts, ends = sold.lives.spans()
    is_closed = (ends > START + 200 * DAY) & (starts < START + 230 * DAY)
    whole = completed([part_of(sold, ~is_closed)], hotel(40))
    starts, ends = (it[whole.origins[0] < 0] - START for it in whole.seasons[0].lives.spans())
    assert whole.estimated > 500
    assert not ((starts >= 200 * DAY) & (ends <= 230 * DAY)).any()


def test_where_nothing_sold_out_nothing_is_added():
    whole = completed([requests()], hotel(200))
    assert (whole.estimated, whole.sold_out, whole.warnings) == (0, False, [])


def test_a_file_with_far_more_than_fits_gets_a_warning_and_next_to_no_orders():
    whole = completed([requests()], hotel(20))
    assert whole.is_oversold
    assert whole.estimated < 0.01 * len(requests().orders)


def test_it_is_repeatable_and_no_hidden_order_would_have_been_sold():
    one, other = (completed([sold_with(40)], hotel(40)) for _ in range(2))
    assert np.array_equal(one.seasons[0].times, other.seasons[0].times)
    assert np.array_equal(sales_of(hotel(40), one.seasons[0]).times, sold_with(40).times)


def test_a_season_that_was_never_open_late_is_a_guess():
    random, renewing = np.random.default_rng(0), PoolSettings(resources={"a": 60, "b": 500}, renew="day")
    times = START + np.sort(random.uniform(0, 20 * DAY, 4000))
    asked = Season(
        Orders.from_dense(random.uniform(1, 9, 4000), np.eye(2)[random.integers(0, 2, 4000)]), times
    )
    whole = completed([sold := sales_of(renewing, asked)], renewing)
    hidden = whole.seasons[0].orders.take(whole.origins[0] < 0)
    assert whole.estimated == pytest.approx(4000 - len(sold.orders), rel=0.2)
    assert not hidden.resources.any()
    assert "are a guess" in whole.warnings[0]


def test_resources_that_are_dates_get_no_orders_after_their_last_sale():
    random = np.random.default_rng(0)
    nights = random.choice(10, 3000, p=[0.19] + [0.09] * 9)
    times = START + (3 + nights - random.uniform(0, 3, 3000)) * DAY
    window = {"opens_at": START, "closes_at": START + 13 * DAY}
    seller, order = PoolSettings(resources={f"n{i}": 400 for i in range(10)}, **window), times.argsort()
    asked = Season(Orders.from_dense(np.ones(3000), np.eye(10)[nights[order]]), times[order])
    whole = completed([sales_of(seller, asked)], seller)
    assert (whole.sold_out, whole.estimated) == (True, 0)
    assert "calendar" in whole.warnings[0]


def test_a_pool_that_goes_by_count_is_told_that_it_cannot_be_done():
    whole = completed([replace(sold_with(40), lives=None)], PoolSettings(resources={"rooms": 9}, horizon=50))
    assert (whole.estimated, whole.sold_out) == (0, None)
    assert "goes by count" in whole.warnings[0]


@settings(max_examples=40, deadline=None)
@given(
    st.lists(
        st.tuples(st.floats(0, 40), st.floats(-1, 9), st.integers(0, 3), st.integers(0, 3)),
        min_size=25,
        max_size=120,
    ),
    st.sampled_from([{"per": "day"}, {"per": {"a": "hour", "b": "month"}}, {"renew": "week"}]),
    st.sampled_from([0, 1, 4]),
    st.booleans(),
)
def test_any_sales_are_kept_whole_and_in_order(rows, timing, capacity, by_days):
    days, rewards, *amounts = np.array(sorted(rows)).T
    times = START + (np.floor(days) if by_days else days) * DAY
    sold = Season(Orders.from_dense(rewards, np.column_stack(amounts)), times)
    whole = completed([sold], PoolSettings(resources={"a": capacity, "b": 5}, **timing))
    [season], [origins] = whole.seasons, whole.origins
    assert origins[origins >= 0].tolist() == list(range(len(rows)))
    assert np.array_equal(season.orders.rewards[origins >= 0], rewards)
    assert np.isfinite(season.orders.rewards).all()
    assert (np.diff(season.times) >= 0).all()


def last_days(days, sell, **pool_settings):
    """The revenue of the last third. `sell` takes the pool, an order's reward, its time and its day."""
    random, pool = np.random.default_rng(0), Pool({"r": 25}, **pool_settings)
    times = np.sort(random.uniform(0, days, 60 * days))
    rewards = 1 + 8 * random.random(len(times)) * (0.5 + times % 1 / 2)
    sold = [sell(pool, reward, START + time * DAY, time) for reward, time in zip(rewards, times, strict=True)]
    return rewards @ (np.array(sold) & (times >= days * 2 / 3))


def decided(pool, reward, time, _):
    return pool.decide(reward, [1], time=time).accepted


def quoted_first(pool, reward, time, day):
    return pool.quote(reward, [1], time=time).accepted and decided(pool, reward, time, day)


@pytest.mark.parametrize("kind", ["per", "renew"])
def test_a_pool_that_is_quoted_first_keeps_its_gain(kind):
    timing = {kind: "day", "resolve_every": 30}
    cap, seen = (last_days(9, decided, policy=policy, **timing) for policy in ("fcfs", "auto"))
    blind, told = (last_days(9, quoted_first, sales_only=it, **timing) for it in (False, True))
    assert told - cap > 0.85 * (seen - cap) > blind - cap


def test_a_calendar_learns_what_its_recorded_sales_hid():
    def demand_after_recording(rooms):
        pool, random = Pool({"r": rooms}, per="day", resolve_every=200), np.random.default_rng(0)
        for day in range(14):
            for n, hour in enumerate(np.sort(random.uniform(0, 24, 60))[:30]):
                pool.record(f"{day}-{n}", 5, [1], time=START + day * DAY + hour * 3600)
        return pool.calendar(time=START + 14 * DAY + 1)[0].resources["r"].expected_demand

    assert demand_after_recording(100) == pytest.approx(30, rel=0.15)
    assert demand_after_recording(30) == pytest.approx(55, rel=0.2)


async def test_a_history_of_sales_is_completed_and_the_setting_is_stored(tmp_path):
    rows = [f"{START + day * DAY + n * 1800},5,1" for day in range(10) for n in range(24)]
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"r": 24}, renew="day")
        reply = await rig.http.put(
            "/pools/default/history?sales_only=true", content="\n".join(["time,reward,r", *rows])
        )
        assert (reply.json()["orders"], reply.json()["estimated_orders"]) == (
            240,
            pytest.approx(200, rel=0.2),
        )
        assert (await rig.http.patch("/pools/default", json={"sales_only": True})).json()["sales_only"]
        for _ in range(30):
            rig.clock.now += 1500
            await rig.decide(5, [1])
            await rig.settle()
        assert rig.core().pricing.seen > 30
        async with rig.stopped():
            rig.solve = HeldSolver()
        assert rig.core().settings.sales_only
        assert len(rig.core().pricing.sample) == 30


def test_expected_orders_that_pass_a_re_solve_make_it_due():
    pool = Pool({"seats": 3}, renew="day", sales_only=True, resolve_every=4)
    times = START + 60 * np.arange(40.0)
    pool.decide_many(np.linspace(1, 2, 40), np.ones(40), times=times)
    pool._core.advance(times[-1] + 600)
    assert pool._core.pricing.resolve_at > pool._core.pricing.seen > 44
    assert pool.decide(9, [1], segment="late", time=times[-1] + 600).reason == "no_capacity"
