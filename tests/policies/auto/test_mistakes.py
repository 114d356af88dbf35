"""Careless callers teach the prices nothing."""

from functools import cache

import numpy as np
import pytest

from bidprice import Pool
from bidprice.forecast.bursts import Bursts
from bidprice.forecast.outcomes import OUTCOME
from tests.support import careless
from tests.support.careless import DAY, START
from tests.support.rig import HeldSolver, Rig

KINDS = ["per", "renew"]


def sell(kind, **more):
    return careless.sell(8, resolve_every=25, **{kind: "day"}, **more)[1]


usual = cache(sell)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mistake", careless.MISTAKES)
def test_a_mistake_costs_no_later_revenue_and_is_named(kind, mistake, caplog):
    expected = usual(kind)
    assert not caplog.records
    assert sell(kind, mistake=mistake) > 0.96 * expected
    if "burst" in mistake:
        assert sum(record.holds for record in caplog.records) == pytest.approx(800, abs=10)
    else:
        assert [record.order for record in caplog.records] == ["odd"]


@pytest.mark.parametrize("kind", KINDS)
def test_customers_who_ask_again_are_not_new_demand(kind):
    cap = sell(kind, policy="fcfs")
    assert usual(kind) > 1.2 * cap
    assert sell(kind, tries=6) - cap > 0.85 * (usual(kind) - cap)


@pytest.mark.parametrize("demand", ["two fares", "groups"])
def test_like_orders_from_other_customers_all_count(demand):
    random, pool = np.random.default_rng(0), Pool({"seats": 900}, renew="day")
    times, rewards = START + np.sort(random.uniform(0, DAY, 3000)), random.choice([1.0, 5.0], 3000)
    if demand == "groups":
        times, rewards = times[::6].repeat(6), random.uniform(1, 5, 500).repeat(6)
    assert 0.2 < pool.decide_many(rewards, np.ones((3000, 1)), times=times).accepted.mean() < 0.31
    assert pool._core.pricing.seen == 3000


async def test_the_orders_that_asked_again_stay_out_after_a_restart(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 20}, renew="day")
        for reward in np.random.default_rng(0).uniform(1, 2, 50).tolist():
            rig.clock.now += 60
            for _ in range(5):
                if (await rig.decide(reward, [1]))["accepted"]:
                    break
        await rig.settle()
        kept = rig.core().pricing.sample.view().orders.rewards.tolist()
        assert 50 <= len(kept) < 90 < (await rig.state()).orders
        async with rig.stopped():
            rig.solve = HeldSolver()
        assert rig.core().pricing.sample.view().orders.rewards.tolist() == kept
        assert rig.core().pricing.seen == len(kept)


async def test_the_service_logs_an_odd_order_by_the_id_that_it_made(tmp_path, caplog):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 500}, horizon=1000)
        await rig.service.decide_batch(
            {"orders": [{"reward": 1 + n / 99, "demand": [1]} for n in range(200)]}
        )
        await rig.settle()
        odd = await rig.decide(9e9, [1])
        assert odd["accepted"]
        assert (await rig.state()).revenue > 9e9
        [record] = caplog.records
        assert (record.pool, record.order, record.field, record.value) == (
            "default",
            odd["id"],
            "reward",
            9e9,
        )


@pytest.mark.parametrize(
    ("usually_confirmed", "confirmed_in_rush", "is_burst"),
    [(1.0, 0.0, True), (0.4, 0.0, True), (0.4, 0.4, False), (1.0, 1.0, False)],
)
def test_a_rush_is_a_burst_only_if_far_more_of_it_lapses(usually_confirmed, confirmed_in_rush, is_burst):
    random = np.random.default_rng(0)
    times = np.sort(np.append(random.uniform(0, 30, 600), random.uniform(20, 21, 900)))
    rows = np.zeros(len(times), OUTCOME)
    is_confirmed = random.random(len(times)) < np.where(
        times // 1 == 20, confirmed_in_rush, usually_confirmed
    )
    rows["tag"], rows["came"] = 1, times
    rows["settled"], rows["ended"] = (
        np.where(is_confirmed, times, np.inf),
        np.where(is_confirmed, np.inf, times),
    )
    found = (Bursts.among(times, rows["tag"], np.ones(len(times)), rows, 1.0, now) for now in (20.9, 30))
    assert [each.slots.tolist() for each in found] == [[], [20] * is_burst]
