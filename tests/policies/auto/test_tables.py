from itertools import pairwise

import numpy as np
import pytest

from bidprice.forecast.count import CountForecast
from bidprice.forecast.demand import DemandForecast
from bidprice.model.orders import Orders
from bidprice.policies.auto import programs, tables


def test_one_resource_gets_the_values_of_a_plain_dynamic_program():
    rewards, sizes, counts = np.array([300.0, 100.0, 330.0]), [1, 1, 2], np.array([8.0, 20.0, 4.0])
    values = np.zeros(13)
    for _ in range(4000):
        gains = np.zeros(13)
        for reward, size, count in zip(rewards, sizes, counts, strict=True):
            gains[size:] += count / 4000 * np.maximum(reward - (values[size:] - values[:-size]), 0)
        values += gains
    forecast = DemandForecast.steady(
        Orders.from_dense(rewards, np.array(sizes, float)[:, None]), counts, counts.sum()
    )
    built = tables.build(
        forecast, CountForecast.exactly(32), np.array([12.0]), np.array([12.0]), np.array([165.0]), 0.0
    )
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


def counted_work(problem):
    """The turns of the kernel's loops in one pass, counted apart from the bound's own arithmetic."""
    sizes, cells, visits, updates = np.diff(problem.types.starts), np.diff(problem.firsts), 0, 0
    for start, stop in pairwise(problem.ends):
        visits += programs._turns(problem.weights, start, stop) * (stop - start)
        for e in range(start, stop):
            j, parts = problem.type_of[e], programs._parts(problem.weights, e)
            used = problem.types.resources[problem.types.starts[j] : problem.types.starts[j + 1]]
            visits, updates = visits + parts * sizes[j], updates + parts * cells[used].sum()
    return visits, updates


WIDE = np.hstack([np.ones((1, 1)), np.full((1, 2000), 0.7)])


@pytest.mark.parametrize(
    ("demands", "weights", "has_table"),
    [
        pytest.param([[1, 0], [0, 1]], [1e4, 1e9], True, id="rarely asked beside a billion others"),
        pytest.param([[1, 1], [0, 1]], [1e9, 1], False, id="asked a billion times"),
        pytest.param([[1, 0]] * 400, [1e6] + [1] * 399, False, id="one common type among rare ones"),
        pytest.param(WIDE, [1e5], False, id="asked with many others"),
    ],
)
def test_the_work_of_a_pass_is_bounded(demands, weights, has_table, monkeypatch):
    def solve(problem, *_):
        visits, updates = counted_work(problem)
        assert visits <= tables.MAX_VISITS
        assert updates <= tables.MAX_UPDATES
        return np.zeros((len(problem.ends), problem.firsts[-1]))

    monkeypatch.setattr(programs, "solve", solve)
    demands, weights = np.array(demands, float), np.array(weights, float)
    capacity = np.append(3.0, np.full(demands.shape[1] - 1, 1e8))
    forecast = DemandForecast.steady(
        Orders.from_dense(np.ones(len(demands)), demands), weights, weights.sum()
    )
    assert (
        bool(
            tables.build(
                forecast, CountForecast.exactly(weights.sum()), capacity, capacity, capacity * 0, 0.0
            ).units[0]
        )
        == has_table
    )
