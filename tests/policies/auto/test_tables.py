import numpy as np
import pytest

from bidprice.forecast.expected import Forecast
from bidprice.model.orders import Orders
from bidprice.policies.auto import tables


def test_one_resource_gets_the_values_of_a_plain_dynamic_program():
    rewards, sizes, counts = np.array([300.0, 100.0, 330.0]), [1, 1, 2], np.array([8.0, 20.0, 4.0])
    values = np.zeros(13)
    for _ in range(4000):
        gains = np.zeros(13)
        for reward, size, count in zip(rewards, sizes, counts, strict=True):
            gains[size:] += count / 4000 * np.maximum(reward - (values[size:] - values[:-size]), 0)
        values += gains
    forecast = Forecast.steady(
        Orders.from_dense(rewards, np.array(sizes, float)[:, None]), counts, counts.sum()
    )
    built = tables.build(forecast, np.array([12.0]), np.array([12.0]), np.array([165.0]), 0.0)
    by_knot = built.values.reshape(len(built.knots), -1)
    assert by_knot[0, :12] == pytest.approx(np.diff(values), rel=0.04)
    assert (built.knots[-1], by_knot[-1].max()) == (1, 0)


@pytest.mark.parametrize(
    ("amounts", "capacity", "unit"),
    [
        ([1, 2], 180, 1),
        ([4, 6], 180, 2),
        ([0.3, 0.2], 18, 0.1),
        ([1, 2], 5000, 0),
        ([1, 2**0.5], 180, 0),
        ([1, -1], 9, 0),
        ([0, 0], 9, 0),
    ],
)
def test_finds_whole_units(amounts, capacity, unit):
    orders = Orders.from_dense(np.ones(2), np.array(amounts, float)[:, None])
    assert tables.whole_units(orders, np.array([float(capacity)])) == pytest.approx([unit])
