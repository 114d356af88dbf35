"""The kernel that solves narrow LPs gives HiGHS's optimum, or nothing."""

import numpy as np
import pytest

from bidprice.model.orders import Orders
from bidprice.solver import pivots
from bidprice.solver.once import solve_once
from bidprice.solver.problem import Problem


def drawn(seed, *, whole):
    draw = np.random.default_rng(seed)
    width, count = draw.integers(1, pivots.MAX_WIDTH + 1), draw.choice([1, 5, 60, 900])
    demands = draw.uniform(-0.3 * (seed % 2), 2, (count, width)) * (
        draw.random((count, width)) < draw.uniform(0.2, 1.5)
    )
    rewards, weights = draw.uniform(-1, 9, count), draw.uniform(0.1, 3, count)
    capacity = draw.uniform(0.02, 1.2, width) * (np.abs(demands).T @ weights + 1)
    if whole:
        demands, rewards, weights, capacity = map(np.round, (demands, rewards, weights + 1, capacity))
    units = 10.0 ** draw.integers(-6, 9, width)
    problem = Problem.of(Orders.from_dense(rewards, demands * units), weights, width)
    return problem, capacity * units, draw.uniform(-2, 3, width).clip(0) / units


@pytest.mark.parametrize(("whole", "at_least"), [(False, 290), (True, 20)])
def test_it_agrees_with_highs_from_any_guess(whole, at_least):
    solved = 0
    for seed in range(300):
        problem, capacity, guess = drawn(seed, whole=whole)
        if ours := pivots.solve(problem, capacity, guess):
            theirs, solved, units = solve_once(problem, capacity), solved + 1, problem.scale.units
            assert ours.objective == pytest.approx(theirs.objective, rel=1e-9, abs=1e-9)
            assert ours.prices * units == pytest.approx(theirs.prices * units, rel=1e-7, abs=1e-8)
            used = problem.orders.usage(len(capacity), problem.weights * ours.shares)
            assert ((used - capacity) / units <= 1e-7).all()
    assert solved >= at_least


@pytest.mark.parametrize(
    ("rewards", "capacity", "folded"),
    [([3, 2, 1], 2.0, 0.0), ([3, 2, 1], 3.0, 0.0), ([3, 2, 1], 1.5, 2.0)],
    ids=["a range of prices", "just full", "infeasible"],
)
@pytest.mark.parametrize("guess", [0.0, 1.5, 9.0])
def test_it_leaves_an_lp_without_one_set_of_prices_to_highs(rewards, capacity, folded, guess):
    problem = Problem.of(Orders.from_dense(np.array(rewards, float), np.ones((3, 1))), np.ones(3), 1)
    problem.folded[0] = folded
    assert pivots.solve(problem, np.array([capacity]), np.array([guess])) is None
