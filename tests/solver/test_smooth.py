import numpy as np
import pytest

from bidprice.model.orders import Orders
from bidprice.solver import smooth
from bidprice.solver.problem import Problem
from tests.support.lp import solve_whole
from tests.support.streams import uniform


def test_annealed_prices_are_nearly_optimal():
    rewards, demands, capacity = uniform(1, 4000, 40)
    demands *= np.random.default_rng(1).random(demands.shape) < 0.1
    problem = Problem.of(Orders.from_dense(rewards, demands), np.ones(4000), 40)
    prices = smooth.anneal(problem, capacity / 10, np.zeros(40), 200)
    dual = capacity / 10 @ prices + np.maximum(rewards - demands @ prices, 0).sum()
    assert dual == pytest.approx(solve_whole(rewards, demands, capacity / 10)[0], rel=1e-3)


@pytest.mark.parametrize(("capacity", "accepted"), [(180, True), (120, False)])
def test_a_kind_at_the_margin_pays_if_most_of_it_fits(capacity, accepted):
    problem = Problem.of(Orders.from_dense(np.array([9.0, 5.0, 1.0]), np.ones((3, 1))), np.full(3, 100.0), 1)
    price = smooth.minimise(problem, np.array([float(capacity)]), np.array([5.0]), 1.0)[0]
    assert 4 < price < 6
    assert (price < 5) == accepted
