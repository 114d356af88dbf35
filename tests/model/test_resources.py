import numpy as np
import pytest

from bidprice.model.errors import InvalidInput
from bidprice.model.resources import ResourceIndex
from bidprice.model.settings import PoolSettings

CATALOG = ResourceIndex(PoolSettings(resources={"a": 1, "b": 1, "c": 1}, horizon=9))


@pytest.mark.parametrize("count", [3, 40])
@pytest.mark.parametrize("form", ["list", "object", "mixed"])
def test_every_form_gives_the_same_arrays(form, count):
    demands = np.random.default_rng(0).integers(0, 3, (count, 3)).astype(float)
    bodies = [
        {
            "reward": float(j),
            "demand": [a, b, c]
            if form == "list" or (form == "mixed" and j % 2)
            else {"c": c, "a": a, "b": b},
        }
        for j, (a, b, c) in enumerate(demands.tolist())
    ]
    for got, wanted in zip(
        CATALOG.orders(bodies).arrays, CATALOG.dense(np.arange(count), demands).arrays, strict=True
    ):
        assert (got.tolist(), got.dtype) == (wanted.tolist(), wanted.dtype)


@pytest.mark.parametrize(
    ("good", "bad", "field"),
    [
        ({"a": 1.0}, {"z": 1.0}, "demand.z"),
        ({"a": 1.0}, {"b": -1.0}, "demand.b"),
        ([1.0] * 3, [1.0], "demand"),
        ([1.0] * 3, [0.0, 0.0, -1.0], "demand.c"),
    ],
)
def test_a_fault_among_many_is_named(good, bad, field):
    with pytest.raises(InvalidInput) as caught:
        CATALOG.orders([{"reward": 1.0, "demand": bad if j == 30 else good} for j in range(40)])
    assert caught.value.field == f"orders[30].{field}"
