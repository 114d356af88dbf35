import tracemalloc
from collections import Counter

import numpy as np
import pytest

from bidprice.lab.inputs import LAWS, Input
from bidprice.model.errors import InvalidInput

CAUCHY_MEAN = 0.75 - np.log(2) / (2 * np.pi)  # of 1 + z clipped to [0, 1]


@pytest.mark.parametrize(
    ("name", "demand", "reward", "reward_variance"),
    [
        ("I", 1, 1, 1 / 3),
        ("I-text", 1, 5, 100 / 12),
        ("II", 0.5, 2, 4),
        ("II-authors", 1, 2, 4 + 16 / 12),
        ("III", CAUCHY_MEAN, 0.5, 1 / 12),
    ],
)
def test_each_law_has_its_moments(name, demand, reward, reward_variance):
    orders = Input(name, 4, 50_000).draw(1).orders
    assert orders.amounts.sum() / 200_000 == pytest.approx(demand, rel=0.02)
    assert orders.rewards.mean() == pytest.approx(reward, rel=0.02)
    assert orders.rewards.var() == pytest.approx(reward_variance, rel=0.03)


def test_the_authors_third_input_is_clipped_and_pays_by_size():
    orders = Input("III-authors", 1, 5000).draw(0).orders
    assert (orders.amounts.min(), orders.amounts.max()) == (-10, 10)
    discount = orders.amounts - orders.rewards
    assert 0 <= discount.min() < 0.01 < 0.99 < discount.max() <= 1


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("per_order", [None, 3, 7])
def test_streams_are_seeded_and_well_formed(name, per_order):
    source = Input(name, 8, 500, per_order)
    stream = source.draw(3, 2)
    orders = stream.orders
    assert all(map(np.array_equal, orders.arrays, source.draw(3, 2).orders.arrays))
    assert not np.array_equal(orders.rewards, source.draw(2, 3).orders.rewards)
    assert len(orders) == stream.settings.horizon == 500
    assert orders.amounts.all()
    assert (orders.amounts.min() < 0) == stream.settings.allow_negative_demand
    assert orders.counts.max() == source.order_width
    for row in np.split(orders.resources, orders.starts[1:-1]):
        assert (np.diff(row) > 0).all()
    d = stream.capacity / 500 * 8 / source.order_width
    assert ((d >= 1 / 3) & (d <= 2 / 3)).all()


def test_finite_support_has_the_same_fifty_types_at_any_horizon():
    short, long = (set(Input("finite", 5, horizon).draw(0).orders.rewards) for horizon in (2000, 9000))
    assert len(short) == 50
    assert short == long


@pytest.mark.parametrize("size", [2, 3])
def test_every_subset_of_resources_is_as_likely(size):
    chosen = Input("I", 5, 20_000, size).draw(0).orders.resources.reshape(-1, size)
    counts = Counter(map(tuple, chosen.tolist()))
    assert list(counts.values()) == pytest.approx([2000] * 10, rel=0.1)


def test_a_sparse_stream_takes_memory_by_its_non_zeros():
    tracemalloc.start()
    Input("I", 1000, 20_000, 5).draw(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 20_000 * 5


@pytest.mark.parametrize("fields", [("IV", 1, 1), ("I", 0, 1), ("I", 1, 0), ("I", 2, 9, 3), ("I", 5, 10**11)])
def test_impossible_inputs_are_refused(fields):
    with pytest.raises(InvalidInput):
        Input(*fields)
