"""`auto` charges its prices only as far as they have paid, and says what it has gained."""

import numpy as np
import pytest

from bidprice import Pool
from tests.support.careless import DAY, START
from tests.support.rig import HeldSolver, Rig

KINDS = ["per", "renew"]


def orders(days, daily, seed=0):
    random = np.random.default_rng(seed)
    times = START + np.sort(random.uniform(0, days * DAY, days * daily))
    return random.uniform(1, 9, len(times)), np.ones((len(times), 1)), times


def play(rewards, demands, times, capacity=60, **settings):
    pool = Pool({"r": capacity}, resolve_every=30, **settings)
    return pool, rewards @ pool.decide_many(rewards, demands, times=times).accepted


@pytest.mark.parametrize("kind", KINDS)
def test_the_gain_that_it_shows_is_the_true_one(kind):
    (pool, revenue), (cap, least) = (
        play(*orders(12, 150), policy=it, **{kind: "day"}) for it in ("auto", "fcfs")
    )
    state = pool.state()
    assert revenue > 1.3 * least
    assert state.gain_over_cap == pytest.approx(revenue - least, rel=0.05)
    assert state.price_factor > 0.9
    assert cap.state().gain_over_cap is cap.state().price_factor is None


def test_prices_that_have_not_paid_are_charged_less():
    """The history promises orders all day, and each morning is just like it. Then they stop."""
    random, pool = np.random.default_rng(0), Pool({"r": 60}, renew="day")
    pool.set_history([orders(1, 200)])
    factors = []
    for day in range(8):
        rewards, demands, times = orders(1, 200, seed=day + 1)
        morning = times < START + random.uniform(0.25, 0.3) * DAY
        pool.decide_many(rewards[morning], demands[morning], times=times[morning] + day * DAY)
        factors.append(pool.state().price_factor)
        pool.set_history([orders(1, 200)])
    assert factors[0] == 1
    assert factors[-1] < 0.3
    assert pool.state().gain_over_cap < 0


@pytest.mark.parametrize(("capacity", "factor"), [(150, 1), (450, 0)])
def test_a_season_starts_as_a_cap_if_its_history_would_have_fitted(capacity, factor):
    rewards, demands, _ = orders(1, 300)
    pool = Pool({"r": capacity}, horizon=300, history=[(rewards, demands)])
    assert pool.state().price_factor == pytest.approx(factor, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_a_few_orders_in_a_burst_are_all_taken(kind):
    pool = Pool({"r": 12}, **{kind: "day"})
    rewards, times = [9, 8, 4, 1, 2, 7, 3, 1, 1, 2], START + 3600 + 5.0 * np.arange(10)
    assert pool.decide_many(rewards, np.ones((10, 1)), times=times).accepted.all()


def test_a_calendar_warns_when_orders_stop_after_it_has_refused_some():
    pool, _ = play(*orders(8, 200), capacity=1500, per="month")
    assert not pool.state().pace.under_delivering
    pool.calendar(time=START + 14 * DAY)
    state = pool.state()
    assert state.pace.under_delivering
    assert 75 < state.resources["r"].unsold_at_risk <= state.resources["r"].remaining


@pytest.mark.parametrize(("capacity", "low", "high"), [(60, 0.2, 0.8), (400, 0, 0.01)])
def test_a_period_tells_its_demand_and_its_chance_to_sell_out(capacity, low, high):
    pool, _ = play(*orders(9, 150), capacity=capacity, per="day")
    today = pool.calendar(time=START + 9 * DAY + 60)[0].resources["r"]
    assert today.expected_demand == pytest.approx(150, rel=0.2)
    assert low <= today.sell_out_chance <= high


@pytest.mark.parametrize("kind", KINDS)
async def test_the_score_is_stored_and_is_in_the_metrics(tmp_path, kind):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"r": 60}, **{kind: "day"})
        for rewards in orders(3, 144)[0].reshape(-1, 12).tolist():
            rig.clock.now += 7200
            await rig.service.decide_batch({"orders": [{"reward": it, "demand": [1]} for it in rewards]})
            await rig.settle()
        before = await rig.state()
        async with rig.stopped():
            rig.solve = HeldSolver()
        after, metrics = await rig.state(), (await rig.http.get("/metrics")).text
        assert after.gain_over_cap == pytest.approx(before.gain_over_cap)
        assert after.gain_over_cap > 100
        assert f'bidprice_gain_over_cap{{pool="default"}} {after.gain_over_cap}' in metrics
