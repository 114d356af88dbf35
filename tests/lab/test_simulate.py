import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bidprice import Pool
from bidprice.lab import running
from bidprice.lab.inputs import Input
from bidprice.lab.results import averaged
from bidprice.lab.simulate import Variant, simulate


def test_results_do_not_depend_on_workers_or_on_other_policies():
    source, variants = Input("II", 3, 300), [Variant("multi-start", lag=4), Variant("first-order")]
    alone, shared = (
        simulate(source, variants, trials=5, jobs=1),
        simulate(source, variants[::-1], trials=5, jobs=2),
    )
    for one, other in zip(alone, shared[::-1], strict=True):
        assert [replace(each, seconds=0) for each in one] == [replace(each, seconds=0) for each in other]
    assert len({each.hindsight for each in alone[0]}) == 5


def test_a_trial_is_what_the_python_api_decides():
    source = Input("I", 3, 400)
    settings, orders = source.draw(seed=7, trial=1)
    pool = Pool(settings.resources, horizon=400, lag=9)
    accepted = pool.decide_many(orders.rewards, orders.amounts.reshape(-1, 3)).accepted
    result = simulate(source, [Variant(lag=9)], trials=2, seed=7)[0][1]
    assert (result.accepted, result.resolves) == (accepted.sum(), pool.state().resolves.completed)
    assert result.revenue == pytest.approx(orders.rewards[accepted].sum())
    assert result.violation == 0 < result.regret


def test_violation_is_the_length_of_the_excess():
    source = Input("I", 3, 200)
    stream = source.draw(0)
    [[result]] = simulate(source, [Variant("fcfs", enforce_capacity=False)], trials=1)
    excess = stream.orders.amounts.reshape(-1, 3).sum(axis=0) - stream.capacity
    assert result.violation == pytest.approx(np.linalg.norm(excess))


def test_first_order_agrees_with_the_published_figure():
    [results] = simulate(Input("I", 1, 1000), [Variant("first-order", enforce_capacity=False)], trials=200)
    row, scores = averaged("first-order", results), [each.regret + each.violation for each in results]
    assert row["regret_plus_violation_se"] == pytest.approx(np.std(scores, ddof=1) / np.sqrt(200))
    assert abs(row["regret_plus_violation"] - 12.13) < 4 * row["regret_plus_violation_se"]


def test_showing_progress_is_not_counted_in_seconds(monkeypatch):
    settings, orders = Input("I", 1, 100).draw(0)
    told = []
    monkeypatch.setattr(running, "working_seconds", lambda: float(len(told)))
    [(result, _)] = running.run(settings, running.Timeline.of(settings, orders), progress=told.append)
    assert (sum(told), result.seconds) == (100, 0)
    assert len(told) > 10


LOADED_AFTER_WARM_UP = """
import gc
import numpy as np
from benchmarks import made_up_calendars as made_up
from numba.core.dispatcher import Dispatcher
from bidprice.forecast.past import line_up
from bidprice.lab.inputs import Input
from bidprice.lab.running import Timeline, run
from bidprice.runtime.warm_up import warm_up, warm_up_calendar
from bidprice.model.lives import Season

def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(each.__module__, each.__name__, len(each.signatures)) for each in kernels if each.signatures}

sources = Input("I", 3, 400), Input("finite", 2, 400)
for policy in ("first-order-restart", "lp", "infrequent", "multi-start", "auto"):
    courses = [(source, source.draw(1).settings, Timeline.of(*source.draw(1))) for source in sources]
    warm_up(policy)
    before = loaded()
    for source, settings, course in courses:
        for history in (None, line_up([Season(source.draw(2).orders)], settings)):
            list(run(settings.replace(policy=policy), course, history))
    assert before and loaded() == before, (policy, loaded() - before)

random = np.random.default_rng(0)
stays = [made_up.stays(random, first, 10, 10) for first in (0, -364)]
cases = made_up.Case({"resources": {"rooms": 10}, "per": "day"}, stays[0], stays[1:]), made_up.campaign(0, 1)
timelines = [case.timeline for case in cases]
warm_up_calendar()
before = loaded()
for case in cases:
    case.play("auto")
assert loaded() == before, loaded() - before
"""


def test_no_kernel_is_left_to_load_after_the_warm_up():
    ran = subprocess.run(
        [sys.executable, "-c", LOADED_AFTER_WARM_UP], capture_output=True, text=True, timeout=600
    )
    assert ran.returncode == 0, ran.stderr
