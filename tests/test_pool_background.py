"""`Pool(background=True)`: no call waits for the solver."""

import gc
import subprocess
import sys
import threading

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
    monkeypatch.setattr("bidprice.runtime.local.solve", held := HeldSolver())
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


def test_a_season_opens_at_the_prices_of_its_history():
    pool, times = Pool({"seats": 100}, renew="day", background=True), np.linspace(0, 86_000, 400)
    pool.decide_many(np.random.default_rng(0).uniform(0, 2, 400), np.ones(400), times=times)
    assert pool.decide(0.05, [1], time=87_000).reason == "below_price"


FORK_AND_EXIT = """
import os, time
import numpy as np
from bidprice import Pool

random = np.random.default_rng(0)
pool = Pool({f"r{i}": 500 for i in range(60)}, horizon=9000, policy="lp", background=True)

def begin_a_re_solve():
    pool.decide_many(random.uniform(0, 60, 1500), random.uniform(0, 2, (1500, 60)))
    time.sleep(0.05)

begin_a_re_solve()
if not (child := os.fork()):
    deadline, before = time.monotonic() + 100, pool.state().resolves.completed
    while pool.state().resolves.completed == before and time.monotonic() < deadline:
        pool.decide(1, [0] * 60)
        time.sleep(0.05)
    os._exit(pool.state().resolves.completed == before)
assert os.waitpid(child, 0)[1] == 0
begin_a_re_solve()
"""


def test_a_fork_or_an_exit_may_come_during_a_re_solve():
    ran = subprocess.run([sys.executable, "-c", FORK_AND_EXIT], capture_output=True, text=True, timeout=300)
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize(
    ("given", "field"), [({"background": 1}, "background"), ({"background": True, "lag": 5}, "lag")]
)
def test_bad_arguments(given, field):
    with pytest.raises(InvalidInput) as error:
        Pool({"seats": 5}, horizon=10, **given)
    assert error.value.field == field


def test_the_call_after_a_new_history_waits_for_its_prices():
    pool = Pool({"seats": 5}, horizon=200, background=True)
    pool.decide(1, [0])
    pool.set_history([(100.0 + np.arange(200), np.ones(200))])
    assert pool.decide(2, [1]).price > 100
