"""Options through both clients, which must agree with `Pool`."""

import numpy as np
import pytest

from bidprice import InvalidInput, Pool
from tests.support import options
from tests.support.options import WIDTH, as_bodies, draw

RESOURCES = {f"r{i}": 6 for i in range(WIDTH)}
SETTINGS = {"horizon": 60, "policy": "first-order"}


@pytest.fixture
async def client(connect, service, pool):
    client = connect(service.url, key="admin", pool=pool)
    await client.create_pool(RESOURCES, **SETTINGS)
    return client


async def test_the_answers_are_those_of_a_pool(client, pool):
    own, orders = Pool(RESOURCES, id=pool, **SETTINGS), as_bodies(draw(options.fares, 60))
    for number, offers in enumerate(orders[:20]):
        assert await client.quote(options=offers) == own.quote(options=offers)
        decision = await client.decide(options=offers, id=str(number), segment="web")
        assert decision == own.decide(options=offers, id=str(number), segment="web")
        assert (await client.order(decision.id)).options == own.order(decision.id).options
    batch = [{"id": str(number), "options": offers} for number, offers in enumerate(orders[20:], 20)]
    decisions = await client.decide_batch(batch)
    assert decisions == [own.decide(**order) for order in batch]
    assert {decision.accepted for decision in decisions} == {True, False}


async def test_an_option_may_hold_numpys_values(client):
    offers = [{"name": np.str_(n), "reward": np.float32(n), "demand": np.eye(WIDTH)[n]} for n in range(3)]
    assert (await client.decide(options=offers)).option == "2"


@pytest.mark.parametrize(
    ("order", "field"),
    [
        ({}, "reward"),
        ({"options": []}, "options"),
        ({"options": [{"name": "a", "reward": 1, "demand": {}}], "reward": 0}, "options"),
        ({"options": [{"name": "a", "reward": 1, "demand": {"wings": 1}}]}, "options[0].demand.wings"),
    ],
)
async def test_a_fault_is_named_alike(client, order, field):
    with pytest.raises(InvalidInput) as remote:
        await client.decide(**order)
    with pytest.raises(InvalidInput) as local:
        Pool(RESOURCES, **SETTINGS).decide(**order)
    assert remote.value.field == local.value.field == field
