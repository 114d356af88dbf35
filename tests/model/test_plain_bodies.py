"""The quick readers of plain orders take only what `bodies.parse` takes, and read it the same."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st

from bidprice.model import bodies, plain_bodies
from bidprice.model.resources import ResourceIndex
from bidprice.model.settings import PoolSettings

RESOURCES = ResourceIndex(PoolSettings(resources={"a": 1, "b": 1}, horizon=1))
ODD = st.sampled_from(
    [None, True, "1", "", [], {}, -1, -0.0, 1e15, 1e15 + 1, 10**30, float("nan"), "a\n", "\ud800"]
)


def mostly(usual):
    return st.integers(0, 9).flatmap(lambda n: ODD if n == 5 else usual)


NUMBER = mostly(st.integers(0, 3) | st.floats(0, 1e9))
DEMAND = st.lists(NUMBER, min_size=2, max_size=2) | st.dictionaries(st.sampled_from("ababc"), NUMBER)
ORDER = st.fixed_dictionaries(
    {"reward": NUMBER, "demand": mostly(DEMAND)},
    optional={"id": mostly(st.text(max_size=3) | st.sampled_from(["x" * 128, "é" * 129]))},
)
POOL = st.sampled_from([{}, {}, {"pool": "one"}, {"pool": "no name"}, {"pool": None}, {"other": 1}])


def test_both_read_the_same():
    taken = {"orders": 0, "batches": 0}

    @settings(max_examples=400, derandomize=True, deadline=None, database=None)
    @given(st.lists(ORDER, min_size=1, max_size=2), POOL)
    def check(orders, pool):
        body = json.dumps(orders[0] | pool).encode()
        if quick := plain_bodies.read_order(body, ["one"]):
            parsed = bodies.parse(bodies.ORDER, body)
            assert quick == {name: value for name, value in parsed.items() if value is not None}
            taken["orders"] += 1
        body = json.dumps({"orders": orders}).encode()
        if (batch := plain_bodies.read_batch(body)) and (quick := batch.checked(RESOURCES)):
            slow = RESOURCES.checked(bodies.parse(bodies.BATCH, body)["orders"], "")
            assert quick[1:] == slow[1:]
            assert [each.tolist() for each in quick.orders.arrays] == [
                each.tolist() for each in slow.orders.arrays
            ]
            taken["batches"] += 1

    check()
    assert min(taken.values()) > 20
