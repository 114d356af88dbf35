"""Whatever is within the limits must get a real answer, in any policy."""

import math
from random import Random

import pytest

from bidprice.model.settings import POLICY_NAMES
from bidprice.store.audit import audit
from tests.support.web import get

SIZES = (0, 5e-324, 1e-300, 1e-100, 1e-9, 0.1, 1, 1, 3, 4194304.1, 123456789012.34567, 1e15)


@pytest.mark.parametrize("policy", POLICY_NAMES)
async def test_extreme_amounts_give_finite_prices_and_exact_books(rig, policy):
    random = Random(policy)
    for pool in map(str, range(6)):
        loose = pool in "45"
        await rig.create(
            id=pool,
            policy=policy,
            resources={name: random.choice(SIZES) for name in "ab"},
            horizon=random.choice((1, 30, 10**12)),
            enforce_capacity=not loose,
            allow_negative_demand=loose,
        )
        for _ in range(40):
            reward, *demand = (
                random.choice(SIZES) * random.choice((1, -1) if loose else (1,)) for _ in range(3)
            )
            answer = await rig.decide(reward, demand, pool=pool)
            assert math.isfinite(answer["price"]), (pool, reward, demand)
            await rig.settle(pool)
        state = await get(rig.http, "/state", pool=pool)
        assert all(resource["price"] is not None for resource in state["resources"].values())
    assert (await rig.node.in_store(audit)).problems == []
