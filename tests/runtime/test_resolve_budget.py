"""A re-solve has a budget, can be called off, and never takes the last worker from quick ones."""

import time

import numpy as np
import pytest

from bidprice.model.errors import CalledOff
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolChange
from bidprice.runtime import resolvers, solving
from bidprice.solver import highs
from bidprice.solver.budget import Budget, check_budget
from bidprice.solver.once import hindsight
from tests.support.rig import WAIT_SECONDS, Rig, eventually


class EndlessSolver:
    """For pools of two resources it goes on for as long as its budget lets it, as the real one would."""

    def __init__(self):
        self.running = 0

    def __call__(self, job):
        if len(job.given.remaining) == 1:
            return solving.solve(job)
        self.running += 1
        try:
            for _ in range(WAIT_SECONDS * 200):
                check_budget()
                time.sleep(0.005)
        finally:
            self.running -= 1


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path, solve=EndlessSolver(), workers=3) as rig:
        yield rig


async def slow_pool(rig, name):
    await rig.create(id=name, resources={"a": 9, "b": 9}, horizon=99)
    await rig.decide(1, [1, 1], pool=name)


async def test_one_that_passes_its_budget_fails(rig, monkeypatch):
    monkeypatch.setattr(resolvers, "BUDGET_SECONDS", 0.01)
    await slow_pool(rig, "default")
    await rig.settle()
    assert "took more than 0.01 s" in (await rig.state()).resolves.last_error


async def test_it_is_called_off_when_its_pool_is_changed_or_deleted(rig):
    await slow_pool(rig, "default")
    await eventually(lambda: rig.solve.running)
    await rig.service.change("default", PoolChange(horizon=50))
    await eventually(lambda: rig.core().resolves.dropped == 1 and rig.solve.running)
    await rig.node.delete("default")
    await eventually(lambda: not rig.solve.running)


async def test_slow_pools_leave_a_worker_free_and_take_turns(rig, monkeypatch):
    monkeypatch.setattr(resolvers, "SLOW_SECONDS", 0.01)
    for name in "abcde":
        await slow_pool(rig, name)
    await rig.create(resources={"a": 9}, horizon=99)
    await rig.decide(1, [1])
    await eventually(lambda: rig.core().resolves.completed and rig.solve.running == 2)
    for left in (4, 3, 2, 1, 0):
        await rig.node.delete(
            await eventually(
                lambda: next(
                    (name for name in "abcde" if name in rig.node.pools and rig.core(name).job), None
                )
            )
        )
        await eventually(lambda left=left: rig.solve.running == min(left, 2))


def test_highs_reaches_the_same_optimum_in_slices_and_stops_when_called_off(monkeypatch):
    random = np.random.default_rng(0)
    demands = random.uniform(0, 2, (1500, 150)) * (random.random((1500, 150)) < 0.05)
    problem = Orders.from_dense(random.uniform(0, 2, 1500), demands), np.full(150, 20.0)
    whole, budget = hindsight(*problem), Budget(WAIT_SECONDS)
    monkeypatch.setattr(highs, "_SLICE_SECONDS", 0.003)
    with budget:
        assert hindsight(*problem) == pytest.approx(whole, rel=1e-9)
        budget.call_off()
        with pytest.raises(CalledOff):
            hindsight(*problem)
