"""`auto` when orders are cancelled, lapse, or are settled on other terms."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.changing_seasons import CALLS, CHECKOUTS, DAY, NO_SHOWS, OPENS, overbooked, season_of
from bidprice import Pool
from bidprice.core.driver import Driver
from bidprice.forecast.past import line_up
from bidprice.forecast.standing import MAX_SEGMENTS
from bidprice.lab.running import Player, Timeline
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.table import POLICIES
from bidprice.runtime.solving import solve
from tests.support.rig import START, HeldSolver, Rig


def play(settings, season, stop=None, history=()):
    settings = PoolSettings.parse(settings)
    timeline = Timeline.of(settings, season.orders, season.times if settings.timed else None, season.lives)
    pool = timeline.new_pool(settings, line_up(history, settings))
    return pool, Player(timeline, Driver(pool, solve)).decide_until(stop or len(season.orders))


def carts(count=600, rewards=None, **more):
    """Six in ten are abandoned after ten minutes."""
    random, times = np.random.default_rng(0), OPENS + 15.0 * np.arange(count)
    orders = Orders.from_dense(
        random.uniform(1, 9, count) if rewards is None else rewards, np.ones((count, 1))
    )
    return season_of(
        orders, times, cancelled=np.where(random.random(count) < 0.6, times + 600, np.inf), **more
    )


@pytest.mark.parametrize(
    ("market", "options", "least"),
    [
        (CHECKOUTS, {"resolve_every": 200}, 93),
        (CALLS, {"resolve_every": 50}, 92),
        (CALLS, {"resolve_every": 50, "lag": 40, "history": 1.0, "rate": 0.5}, 85),
        (NO_SHOWS, {"history": 1.0}, 80),
        (overbooked(NO_SHOWS, 0.5, 300), {"history": 1.0}, 90),
    ],
    ids=["lapses", "settlements", "a wrong history and late re-solves", "no-shows", "overbooking"],
)
def test_it_earns_most_of_what_stands(market, options, least):
    assert market.share(0, **options) > least


def test_with_equal_rewards_it_fills_up_as_a_cap_does():
    settings, season = {"resources": {"seats": 100}, "horizon": 600}, carts(rewards=np.ones(600))
    auto, fcfs = (
        play(settings | {"policy": policy}, season)[0].ledger.revenue for policy in ("auto", "fcfs")
    )
    assert auto >= fcfs - 1


@pytest.mark.parametrize("horizon", [{"horizon": 400}, {"renew": "day"}])
def test_it_never_sees_a_change_before_its_time(horizon):
    season, settings = carts(400), {"resources": {"seats": 60}} | horizon
    changes = season.lives.changes
    sooner = replace(season.lives, changes=changes.take(np.flatnonzero(changes.time < season.times[250])))
    told, untold = (play(settings, each)[1].prices for each in (season, replace(season, lives=sooner)))
    assert np.array_equal(told[:251], untold[:251])
    assert not np.array_equal(told[251:], untold[251:])


def test_segments_are_bounded():
    season = carts(segments=np.arange(600) % 200)
    pool, _ = play({"resources": {"seats": 5000}, "horizon": 600, "resolve_every": 100}, season)
    assert len(pool.pricing.policy.standing.segments) == MAX_SEGMENTS


@pytest.mark.parametrize(("cost", "sold"), [(None, 15), (3, 15), (8, 10)])
def test_where_nothing_is_cancelled_it_overbooks_only_for_more_than_that_costs(cost, sold):
    costs = {"seats": cost} if cost else {}
    pool = Pool({"seats": 10}, horizon=40, overbooking={"seats": 5}, overbooking_cost=costs)
    pool.decide_many(np.full(40, 5.0), np.ones(40))
    seats = pool.state().resources["seats"]
    assert (seats.sold, seats.expected_to_stand, seats.shortfall_chance) == (sold, sold, sold > 10)
    assert seats.expected_overbooking_cost == (sold - 10) * (cost or 0)


def test_overbooking_that_is_cheap_and_scarce_goes_to_the_best_orders():
    pool = Pool({"seats": 20}, horizon=400, overbooking={"seats": 20}, overbooking_cost={"seats": 1})
    rewards = np.random.default_rng(0).uniform(2, 10, 400)
    accepted = pool.decide_many(rewards, np.ones(400)).accepted
    assert 38 <= accepted.sum() <= 40
    assert rewards[accepted].mean() > 9


def test_the_dearer_overbooking_is_the_less_it_does():
    season, past = (NO_SHOWS.draw(np.random.default_rng(seed), 1.0) for seed in (0, 1))
    sold = []
    for cost in (160, 3000):
        settings = overbooked(NO_SHOWS, 0.5, cost).settings | {"resolve_every": 300}
        pool, _ = play(settings, season, history=[past])
        sold.append(300 - pool.ledger.remaining()[0] - pool.pricing.returns(pool.now).mean[0])
    assert 180 < sold[1] < 200 < sold[0]


async def sell_and_cancel(rig):
    """All that are `flaky` are cancelled, and no others."""
    for number in range(60):
        rig.clock.now += 5
        segment = "flaky" if number % 2 else "firm"
        await rig.decide(5, [1], id=f"order-{number}", segment=segment)
        if number > 10 and number % 2:
            await rig.service.cancel("default", f"order-{number - 10}")
    rig.clock.now += 20
    await rig.decide(5, [1], segment="firm")
    await rig.settle()


async def stands_of(rig, segment):
    """How much of one more order is expected to stand."""
    before = (await rig.state()).resources["seats"].expected_to_stand
    assert (await rig.decide(5, [1], segment=segment))["accepted"]
    return (await rig.state()).resources["seats"].expected_to_stand - before


@pytest.mark.parametrize("then", ["a restart", "a renewal", "a renewal and a restart", "a new release"])
async def test_what_it_learned_survives(tmp_path, monkeypatch, then):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 1e6}, renew="hour")
        await sell_and_cancel(rig)
        if "renewal" in then:
            rig.clock.now = START + 3601
            await rig.decide(5, [1])
            await rig.settle()
        if then == "a new release":
            monkeypatch.setattr(POLICIES["auto"], "state_version", 99)
        if then != "a renewal":
            await rig.restart()
        rig.core().pricing.prompt()  # a model that is fitted afresh must know as much
        await rig.decide(5, [1])
        await rig.settle()
        assert await stands_of(rig, "flaky") < 0.4 < 0.7 < await stands_of(rig, "firm")


async def test_a_restart_changes_no_price_and_no_expectation(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(
            resources={"seats": 45}, horizon=200, overbooking={"seats": 9}, overbooking_cost={"seats": 9}
        )
        await sell_and_cancel_what_was_accepted(rig)
        before = (await rig.state()).resources["seats"]
        async with rig.stopped():
            rig.solve = HeldSolver()
        assert (await rig.state()).resources["seats"] == before
        assert before.expected_to_stand < before.sold


async def sell_and_cancel_what_was_accepted(rig):
    accepted = []
    for reward in np.random.default_rng(0).uniform(1, 9, 80).tolist():
        if (decision := await rig.decide(reward, [1], segment="web"))["accepted"]:
            accepted.append(decision["id"])
            if len(accepted) % 2 and len(accepted) > 2:
                await rig.service.cancel("default", accepted[-3])
        await rig.settle()


async def test_a_history_tells_it_from_the_first_order_and_is_stored(tmp_path):
    rows = [
        f"{OPENS + n},{'flaky' if n % 2 else 'firm'},{OPENS + n + DAY / 1e4 if n % 2 else ''},5,1"
        for n in range(200)
    ]
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 1e6}, horizon=200)
        body = "\n".join(["time,segment,cancelled_at,reward,seats", *rows])
        assert (await rig.http.put("/pools/default/history", content=body)).status_code == 200
        await rig.restart()
        rig.core().pricing.prompt()
        await rig.decide(5, [1])
        await rig.settle()
        assert await stands_of(rig, "flaky") < 0.3 < 0.9 < await stands_of(rig, "firm")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("reward", "demand"), [(0, [1, 0]), (-2, [-1, 2]), (1e12, [0, 0]), (1e-9, [1e-8, 1])]
)
@pytest.mark.parametrize(("paid", "used"), [(1e12, [0, 0]), (-3, [3, -1])])
def test_odd_settlements_break_no_re_solve(reward, demand, paid, used):
    pool = Pool({"a": 50, "b": 50}, horizon=20, allow_negative_demand=True, initial_prices={"a": 0})
    for _ in range(8):
        if (decision := pool.decide(reward, demand)).accepted:
            pool.confirm(decision.id, reward=paid, demand=used, overdraw=True)
        assert np.isfinite(pool.decide(3, [1, 1]).price)
    state = pool.state()
    assert (state.resolves.failed, state.resolves.completed > 0) == (0, True)
    assert np.isfinite(state.resources["a"].expected_to_stand)
