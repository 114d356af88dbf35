"""`Pool` in a program that has its own solves, threads and output."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from bidprice import Pool
from bidprice.core.resolves import Resolve
from tests.support.server import until

_AFTER_A_FORK_AND_THE_MAIN_THREAD = """
import os, threading
from tests.test_pool_among_others import ours
ours()
if not (child := os.fork()):
    ours()
    os._exit(0)
assert os.waitpid(child, 0)[1] == 0
threading.Thread(target=lambda: (threading.main_thread().join(), ours(), print("done"))).start()
"""


def ours():
    pool = Pool({"a": 20, "b": 20}, horizon=200, policy="lp")
    random = np.random.default_rng(0)
    pool.decide_many(random.uniform(1, 9, 50), random.uniform(0, 1, (50, 2)))
    resolves = pool.state().resolves
    assert (resolves.failed, bool(resolves.completed)) == (0, True)


def theirs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    x = highs.addVariable(0, 5)
    highs.addConstr(x <= 3)
    highs.maximize(x)
    assert highs.getObjectiveValue() == 3


@pytest.mark.parametrize("turns", [(ours, theirs, ours), (theirs, ours, theirs)])
def test_a_users_own_thread_count_and_ours_do_not_meet(turns):
    before = set(threading.enumerate())
    with ThreadPoolExecutor(1) as new_thread:
        for turn in turns:
            new_thread.submit(turn).result()
    until(lambda: set(threading.enumerate()) <= before)


def test_it_solves_after_a_fork_and_after_the_main_thread_and_prints_nothing():
    command = [sys.executable, "-c", _AFTER_A_FORK_AND_THE_MAIN_THREAD]
    root = os.path.dirname(os.path.dirname(__file__))
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=180)
    assert (done.returncode, done.stdout) == (0, "done\n"), done.stderr


def test_a_failing_re_solve_is_warned_of_once(monkeypatch):
    monkeypatch.setattr(Resolve, "run", lambda job: 1 / 0)
    pool = Pool({"a": 20}, horizon=200, policy="lp")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(20):
            pool.decide(1, [1])
    assert pool.state().resolves.failed > 1
    [warning] = caught
    assert (warning.category, warning.filename) == (RuntimeWarning, __file__)
    assert "ZeroDivisionError" in str(warning.message)
