import numpy as np
import pytest

from bidprice.model.orders import Orders
from bidprice.solver import highs
from bidprice.solver.band import Band
from bidprice.solver.once import hindsight
from bidprice.solver.working_set import WorkingSet
from tests.support.lp import solve_whole
from tests.support.streams import uniform


def continuous(random, count, width):
    return random.uniform(0, 2, count), random.uniform(0, 2, (count, width))


def tied(random, count, width):
    return random.integers(0, 6, count).astype(float), random.integers(0, 4, (count, width)).astype(float)


def all_tied(random, count, width):
    demands = random.uniform(0, 2, (count, width))
    return demands.sum(axis=1), demands


def repeated(random, count, width):
    rewards, demands = continuous(random, 30, width)
    kinds = random.integers(0, 30, count)
    return rewards[kinds], demands[kinds]


def sparse(random, count, width):
    rewards, demands = continuous(random, count, width)
    return rewards, demands * (random.random((count, width)) < 0.3)


def negative(random, count, width):
    return random.normal(0.5 * width, width**0.5, count), random.normal(0.5, 1, (count, width))


def heavy_tailed(random, count, width):
    return random.lognormal(0, 2, count), random.lognormal(0, 1.5, (count, width))


def drifting(random, count, width):
    rewards, demands = continuous(random, count, width)
    return rewards * np.linspace(1, 20, count), demands


LAWS = [continuous, tied, all_tied, repeated, sparse, negative, heavy_tailed, drifting]


@pytest.mark.parametrize(("count", "width"), [(40, 3), (6000, 1), (5000, 4), (900, 15), (1500, 70)])
@pytest.mark.parametrize("law", LAWS)
def test_reaches_the_objective_of_a_cold_solve(law, count, width):
    random = np.random.default_rng([count, width, LAWS.index(law)])
    rewards, demands = law(random, count, width)
    money, units = 10 ** random.uniform(-6, 9), 10 ** random.uniform(-6, 9, width)
    orders = Orders.from_dense(rewards * money, demands * units)
    working_set = WorkingSet(width)
    share = random.uniform(0.1, 0.6, width) * np.abs(demands).mean(axis=0)
    stops = [1, count // 2, *range(count - 10, count + 1, 2)]
    for step, stop in enumerate(stops):
        working_set.grow_to(orders.between(0, stop))
        share *= np.exp(random.normal(0, 0.4 if step % 3 == 0 else 0.002, width))
        capacity = share * stop
        if step == 4:
            capacity[0] = 0.0  # a spent resource
        solution = working_set.solve(capacity * units)
        best, _ = solve_whole(rewards[:stop], demands[:stop], capacity)
        prices = solution.prices * units / money
        dual = capacity @ prices + np.maximum(rewards[:stop] - demands[:stop] @ prices, 0).sum()
        assert solution.objective / money == pytest.approx(best, rel=1e-7, abs=1e-7)
        assert dual == pytest.approx(best, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("law", [continuous, sparse, negative, heavy_tailed])
def test_no_order_outside_a_band_changes_sides_while_it_holds(law):
    random = np.random.default_rng(LAWS.index(law))
    rewards, demands = law(random, 4000, 3)
    orders, working_set = Orders.from_dense(rewards, demands), WorkingSet(3)
    working_set.grow_to(orders)
    centre = working_set.solve(1000 * np.abs(demands).mean(axis=0)).prices
    band = Band(working_set.whole(), centre, len(orders), None)
    outside = ~np.isin(rewards, band.problem(orders).orders.rewards)
    assert outside.mean() > 0.5
    for direction in random.normal(size=(300, 3)):
        edge = direction / band.strayed(centre + direction)
        assert band.holds(centre + 0.999 * edge)
        assert not band.holds(centre + 1.001 * edge)
        changes = (rewards > demands @ centre) != (rewards > demands @ (centre + 0.999 * edge))
        assert not changes[outside].any()


def test_highs_sees_few_of_many_orders(monkeypatch):
    rewards, demands, capacity = uniform(0, 50_000, 3)
    orders, working_set, sizes = Orders.from_dense(rewards, demands), WorkingSet(3), []
    working_set.grow_to(orders.between(0, 49_000))
    working_set.solve(capacity * 0.98)
    solve = highs.solve
    monkeypatch.setattr("bidprice.solver.pivots.MAX_WIDTH", 0)
    monkeypatch.setattr(
        highs, "solve", lambda model, basis: sizes.append(len(model.rewards)) or solve(model, basis)
    )
    for stop in range(49_050, 50_001, 50):
        working_set.grow_to(orders.between(0, stop))
        assert len(working_set.solve(capacity * stop / 50_000).problem.orders) < 5000
    assert max(sizes) < 200


def test_identical_orders_share_a_column():
    working_set = WorkingSet(2)
    working_set.grow_to(
        Orders.from_dense(np.array([3.0, 3, 3, 1] * 500), np.array([[1.0, 0], [1, 0], [0, 1], [1, 0]] * 500))
    )
    assert working_set.whole().weights.tolist() == [1000, 500, 500]


@pytest.mark.parametrize(
    ("rewards", "demands", "best"),
    [([], [], 0), ([5, -1], [0, 0], 5), ([0, 0], [1, 1], 0), ([4, 2], [2, 2], 2), ([-1, 9], [-3, 4], 8)],
)
def test_hindsight_of_small_cases(rewards, demands, best):
    orders = Orders.from_dense(np.array(rewards, float), np.array(demands, float).reshape(-1, 1))
    assert hindsight(orders, np.ones(1)) == pytest.approx(best)
