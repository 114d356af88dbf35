"""Learned state that a release cannot use is rebuilt from the facts, before the pool answers."""

import numpy as np
import pytest

from bidprice.forecast import observations
from bidprice.journal.learned import StoredPrices
from bidprice.model.settings import POLICY_NAMES, PoolChange
from bidprice.policies.table import POLICIES
from bidprice.store.audit import audit
from tests.support.rig import HeldSolver, Rig
from tests.support.stores import rewrite, sql

SEASONS = {"count": {"horizon": 1200}, "clock": {"renew": "hour"}}


async def sell(rig, batches):
    random = np.random.default_rng(0)
    for _ in range(batches):
        rig.clock.now += 60
        orders = [{"reward": reward, "demand": [1]} for reward in random.uniform(0, 2, 20).tolist()]
        await rig.service.decide_batch({"orders": orders})
        await rig.settle()


def facts(state):
    balance = state.resources["seats"]
    return state.season, state.orders, state.revenue, state.holds, balance.sold, balance.held


async def check_rebuilt(path, caplog, spoil, **settings):
    caplog.set_level("INFO", "bidprice")
    async with Rig(path) as rig:
        await rig.create(resources={"seats": 600}, **settings)
        await rig.decide(9, [2], id="held", hold_seconds=9000)
        await rig.service.change("default", PoolChange(paused=True))
        await rig.decide(1e6, [1])  # closed, so not to be learned from
        await rig.service.change("default", PoolChange(paused=False))
        await sell(rig, 30)
        before, sample = await rig.state(), rig.core().pricing.sample.view().orders.rewards.tolist()
        async with rig.stopped():
            spoil()
            rig.solve = HeldSolver()  # so that no later re-solve can make up for the rebuilding
        after = await rig.state()
        assert facts(after) == facts(before)
        assert caplog.messages.count("rebuilding what a pool has learned") == 1
        assert after.resources["seats"].price == pytest.approx(before.resources["seats"].price, rel=0.15)
        assert after.pace.expected_orders == pytest.approx(before.pace.expected_orders, rel=0.02)
        assert rig.core().pricing.sample.view().orders.rewards.tolist() == sample

        await rig.service.confirm("default", "held", {})
        stored = await rig.state()
        await rig.restart()
        assert (await rig.state()).resources == stored.resources
        assert caplog.messages.count("rebuilding what a pool has learned") == 1
        assert (await rig.node.in_store(audit)).problems == []


@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize("policy", POLICY_NAMES)
async def test_a_policy_can_change_without_a_migration(tmp_path, caplog, monkeypatch, policy, season):
    def new_release():
        monkeypatch.setattr(POLICIES[policy], "state_version", 99)

    await check_rebuilt(tmp_path, caplog, new_release, policy=policy, **SEASONS[season])


@pytest.mark.parametrize("fault", ["a new forecast", "lost", "damaged", "incomplete"])
async def test_learned_state_is_never_needed(tmp_path, caplog, monkeypatch, fault):
    spoil = {
        "a new forecast": lambda: monkeypatch.setattr(observations, "STATE_VERSION", 99),
        "lost": lambda: sql(tmp_path, "DELETE FROM documents WHERE name IN ('learned', 'prices')"),
        "damaged": lambda: sql(
            tmp_path, "UPDATE documents SET checksum = 0 WHERE name IN ('learned', 'prices')"
        ),
        "incomplete": lambda: rewrite(
            tmp_path, "prices", StoredPrices, lambda prices: prices.policy.arrays.clear()
        ),
    }[fault]
    await check_rebuilt(tmp_path, caplog, spoil, horizon=1200)
