import numpy as np
import pytest

from bidprice.forecast.history import MAX_ORDERS, History, PastSeason
from bidprice.forecast.sample import Sample
from bidprice.model.orders import Orders
from tests.support.streams import by_part


def numbered(start, stop, width=1):
    return Orders.from_dense(np.arange(start, stop, dtype=float), np.ones((stop - start, width)))


def test_a_full_sample_keeps_the_latest_and_leaves_earlier_views_alone():
    sample = Sample(100)
    sample.add(numbered(0, 60), 0.0)
    early = sample.view()
    for start in range(60, 1000, 20):
        sample.add(numbered(start, start + 20), 0.0)
        assert len(sample) <= 100
    assert sample.view().orders.rewards.tolist() == list(range(sample.first, 1000))
    assert sample.view().since(990).rewards.tolist() == list(range(990, 1000))
    assert early.orders.rewards.tolist() == list(range(60))


def test_a_sample_of_wide_orders_holds_fewer():
    sample = Sample(100)
    sample.add(numbered(0, 90, width=160), 0.0)
    assert 0 < len(sample) <= 10


def test_a_long_history_is_thinned_but_keeps_its_volume_and_its_mix():
    count = 2 * MAX_ORDERS
    alternating = Orders.from_dense(np.arange(count) % 2.0, np.ones((count, 1)))
    history = History.of([PastSeason(alternating, np.arange(count) / count)])
    assert len(history.seasons[0].orders) == MAX_ORDERS
    assert by_part(history, 4) == pytest.approx([count / 4] * 4, rel=1e-3)
    assert abs(history.seasons[0].orders.rewards.mean() - 0.5) < 0.01
