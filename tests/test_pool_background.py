"""`Pool(background=True)`: no call waits for the solver."""

import gc
import os
import threading
import warnings

import numpy as np
import pytest

from bidprice import InvalidInput, Pool
from tests.support.rig import HeldSolver
from tests.support.server import until


def feed(pool, count):
    for reward in np.random.default_rng(0).uniform(0, 2, count):
        pool.decide(reward, [1])


def wait_for_a_price(pool):
    until(lambda: (state := pool.state()).resolves.completed and state.resources["seats"].price > 0.5, 180)


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setattr("bidprice.pool.solve", held := HeldSolver())
    yield held
    held.let_go()


def test_orders_are_decided_while_a_re_solve_hangs(solver):
    pool = Pool({"seats": 500}, horizon=2000, policy="multi-start", resolve_every=100, background=True)
    feed(pool, 300)
    pool.decide_many(np.ones(50), np.ones(50))
    assert (pool.state().orders, pool.state().resolves.running) == (350, True)
    solver.let_go()
    until(lambda: pool.state().resolves.completed)
    assert pool.state().resolves.last_lag_orders == 250


def test_a_failed_re_solve_is_a_warning(solver):
    pool = Pool({"seats": 500}, horizon=2000, background=True)
    feed(pool, 50)
    solver.let_go(lambda job: (RuntimeError("the solver broke"), 0.0))
    with pytest.warns(RuntimeWarning, match="the solver broke"):
        until(lambda: pool.state().resolves.failed)


@pytest.mark.parametrize("settings", [{"horizon": 4000}, {"per": "month", "resolve_every": 50}])
def test_it_learns_a_price_and_its_thread_ends_with_it(settings):
    before = set(threading.enumerate())
    pool = Pool({"seats": 1000 if "horizon" in settings else 420}, background=True, **settings)
    feed(pool, 400)
    wait_for_a_price(pool)
    [thread] = set(threading.enumerate()) - before
    del pool
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()


def test_a_forked_child_solves_for_itself(solver):
    pool = Pool({"seats": 500}, horizon=2000, policy="multi-start", resolve_every=10, background=True)
    feed(pool, 10)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            solver.__init__()
            solver.let_go(lambda job: (RuntimeError("in the child"), 0.0))
            with warnings.catch_warnings(action="ignore"):
                until(lambda: pool.state().resolves.failed, 20)
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize(
    ("given", "field"), [({"background": 1}, "background"), ({"background": True, "lag": 5}, "lag")]
)
def test_bad_arguments(given, field):
    with pytest.raises(InvalidInput) as error:
        Pool({"seats": 5}, horizon=10, **given)
    assert error.value.field == field
