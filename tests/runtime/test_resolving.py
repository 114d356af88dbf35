"""A decision never waits for a solver, and no solver can spoil one."""

import numpy as np
import pytest

from bidprice.model.settings import PoolChange
from bidprice.policies.base import Plan
from tests.support.rig import HeldSolver, Rig, broken, eventually


def giving(plan):
    return lambda job: (plan, 0.0)


async def sell(rig, count, **more):
    return [await rig.decide(1 + n * 37 % 50, [1], **more) for n in range(count)]


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path, solve=HeldSolver()) as rig:
        yield rig


@pytest.mark.parametrize("policy", ["auto", "multi-start", "multi-phase"])
async def test_decisions_flow_while_the_solver_is_blocked(rig, policy):
    await rig.create(resources={"seats": 40}, horizon=200, policy=policy)
    answers = await sell(rig, 150)
    rig.clock.now += 7
    resolves = (await rig.state()).resolves
    assert (resolves.running, resolves.running_seconds, resolves.completed) == (True, 7, 0)
    assert resolves.price_age_orders == 150
    assert len({answer["price"] for answer in answers}) > 20  # first-order steps are in charge


async def test_re_solves_that_fall_due_meanwhile_merge_into_one(rig):
    await rig.create(resources={"seats": 40}, horizon=200, policy="multi-start", resolve_every=10)
    await sell(rig, 55)
    await rig.swap_in()
    assert (await rig.state()).resolves.last_lag_orders == 45
    await rig.swap_in()
    resolves = (await rig.state()).resolves
    assert (resolves.completed, resolves.running) == (2, False)


@pytest.mark.parametrize(
    "solve",
    [
        broken,
        giving(ValueError("infeasible")),
        giving(None),
        giving(Plan(np.array([np.nan]))),
        giving(Plan(np.array([np.inf]))),
        giving(Plan(np.array([-1.0]))),
        giving(Plan(np.ones(3))),
        giving(Plan(np.ones(1))),  # prices, but nothing else that `auto` needs
        giving(Plan(np.ones(1), {"season": np.ones(2)})),
    ],
)
async def test_a_failed_re_solve_changes_nothing_and_is_shown(rig, solve):
    await rig.create(resources={"seats": 40}, horizon=200)
    await sell(rig, 2)
    core, before = rig.core(), await rig.state()
    await rig.swap_in(solve)
    after = await rig.state()
    assert (after.resolves.failed, after.resolves.completed, bool(after.resolves.last_error)) == (1, 0, True)
    assert (after.resources, core.pricing.report(core.now).history_trust) == (before.resources, 0)
    assert len(await sell(rig, 2)) == 2
    await rig.swap_in()
    assert (await rig.state()).resolves.completed == 1


async def test_a_stale_re_solve_cannot_undo_a_patch(rig):
    await rig.create(resources={"seats": 10}, horizon=200, policy="multi-start", resolve_every=20)
    await sell(rig, 20)
    await eventually(lambda: rig.core().job)
    await rig.service.change("default", PoolChange(resources={"seats": 1000}))
    patched = (await rig.state()).resources
    await rig.swap_in(giving(Plan(np.array([999.0]))))
    state = await rig.state()
    assert (state.resources, state.resolves.dropped, state.resolves.running) == (patched, 1, True)
    await rig.swap_in()
    assert (await rig.state()).resources["seats"].price == 0  # now there is room for all


async def test_prices_are_refreshed_with_no_orders(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 100}, opens_at=rig.clock.now, closes_at=rig.clock.now + 1000)
        for _ in range(20):
            rig.clock.now += 5
            await sell(rig, 5)
            await rig.settle()
        before = await rig.state()
        rig.clock.now += 850
        await eventually(lambda: rig.core().resolves.completed > before.resolves.completed)  # by the timer
        assert (await rig.state()).resources["seats"].price < before.resources["seats"].price


async def test_a_restart_keeps_what_was_learned_before_a_pause(tmp_path):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 40}, horizon=200)
        await sell(rig, 30)
        await rig.service.change("default", PoolChange(paused=True))
        for _ in range(3):
            await rig.service.decide_batch({"orders": [{"reward": 1000, "demand": [1]}] * 400})
        await rig.service.change("default", PoolChange(paused=False))
        await sell(rig, 2)
        await rig.service.change("default", PoolChange(horizon=300))  # a snapshot
        before = rig.core().pricing.sample.view().orders.rewards.tolist()
        await rig.restart()
        assert rig.core().pricing.sample.view().orders.rewards.tolist() == before
        assert len(before) == 32


async def test_a_re_solve_that_outlasts_its_season_leaves_its_worker_alive(tmp_path):
    async with Rig(tmp_path, solve=HeldSolver()) as rig:
        await rig.create(resources={"seats": 50}, renew="hour", resolve_every=5)
        await rig.service.decide_batch({"orders": [{"reward": n, "demand": [1]} for n in range(20)]})
        await eventually(lambda: rig.core().job)
        rig.clock.now += 3600
        assert (await rig.state()).season == 2
        await rig.swap_in()
        assert (await rig.state()).resolves.dropped == 1


async def test_a_fault_around_a_re_solve_leaves_its_worker_alive(tmp_path, monkeypatch):
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 50}, horizon=100, resolve_every=5)
        orders = {"orders": [{"reward": n, "demand": [1]} for n in range(5)]}
        with monkeypatch.context() as patched:
            patched.setattr("bidprice.runtime.work.of_swap", None)
            await rig.service.decide_batch(orders)
            await rig.settle()
        await rig.service.decide_batch(orders)
        await rig.settle()
        resolves = (await rig.state()).resolves
        assert (resolves.failed, resolves.completed) == (1, 1)
