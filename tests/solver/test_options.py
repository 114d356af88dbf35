import numpy as np
import pytest

from bidprice.solver.columns import distinct
from bidprice.solver.once import hindsight
from bidprice.solver.options.softmax import Softmax
from bidprice.solver.options.working_set import OptionsWorkingSet
from bidprice.solver.problem import Problem
from tests.support import options
from tests.support.lp import solve_whole_with_options
from tests.support.options import KINDS, WIDTH, as_arrays, draw


def dual_value(lists, capacity, prices):
    margins = (
        max(reward - sum(prices[i] * amount for i, amount in demand.items()) for reward, demand in each)
        for each in lists
    )
    return capacity @ prices + sum(max(margin, 0.0) for margin in margins)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_the_working_set_reaches_the_objective_of_a_cold_solve(kind, seed):
    lists, rng = draw(kind, 1500, seed), np.random.default_rng(seed)
    orders, working_set = as_arrays(lists), OptionsWorkingSet(WIDTH)
    rates = rng.uniform(0.02, 0.3, WIDTH)
    for count in (3, 40, 700, 705, 720, 760, 1400, 1410, 1500):
        capacity = rates * count * rng.uniform(0.98, 1.02, WIDTH)
        capacity[0] *= count != 1410
        working_set.grow_to(orders.between(0, count))
        solution = working_set.solve(capacity)
        best = solve_whole_with_options(orders.between(0, count), capacity)
        assert solution.objective == pytest.approx(best, rel=1e-7)
        assert dual_value(lists[:count], capacity, solution.prices) == pytest.approx(best, rel=1e-7)


def test_most_orders_stay_folded():
    working_set = OptionsWorkingSet(WIDTH)
    working_set.grow_to(as_arrays(draw(options.impressions, 8000)))
    assert len(working_set.solve(np.full(WIDTH, 900.0)).problem.orders) < 800


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.0, 0.05, 0.2, 5.0])
def test_hindsight_is_the_whole_lp(kind, share):
    orders, capacity = as_arrays(draw(kind, 2500, 3)), share * 2500 * np.linspace(0.5, 1.5, WIDTH)
    assert hindsight(orders, capacity) == pytest.approx(
        solve_whole_with_options(orders, capacity), rel=1e-7, abs=1e-7
    )


def test_hindsight_takes_one_option_of_an_order_at_most():
    assert hindsight(as_arrays([[(3.0, {0: 1.0}), (2.0, {1: 1.0})]]), np.array([5.0, 5.0])) == 3.0


def test_hindsight_is_the_same_in_any_units():
    lists, capacity = draw(options.sizes, 1000), np.full(WIDTH, 120.0)
    scaled = [[(r * 1e-7, {i: a * 1e9 for i, a in demand.items()}) for r, demand in each] for each in lists]
    assert hindsight(as_arrays(scaled), capacity * 1e9) * 1e7 == pytest.approx(
        hindsight(as_arrays(lists), capacity)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_rounded_dual_comes_near_the_optimum(kind):
    lists, capacity = draw(kind, 2000), np.linspace(150, 500, WIDTH)
    problem = Problem.of(as_arrays(lists), np.ones(len(lists)), WIDTH)
    prices = Softmax(problem).anneal(capacity, np.zeros(WIDTH), 1.0, 1e-3).prices
    assert dual_value(lists, capacity, prices) == pytest.approx(hindsight(problem.orders, capacity), rel=1e-3)


def test_only_orders_with_the_same_options_merge():
    one, other = (1.0, {0: 1.0}), (1.0, {1: 1.0})
    types, type_of = distinct(as_arrays([[one, other], [one], [one, other], [other], [one]]))
    assert type_of.tolist() == [0, 1, 0, 2, 1]
    assert types.options.counts.tolist() == [2, 1, 1]
    assert types.every_option.resources.tolist()[:4] == [0, 1, 0, 1]
