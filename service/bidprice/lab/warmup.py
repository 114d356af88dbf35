"""Compiling or loading a policy's kernels, so that a timed run does not pay for it."""

from functools import cache

import numpy as np

from bidprice.core.past import line_up
from bidprice.lab.inputs import Input
from bidprice.lab.running import Course, run
from bidprice.model.orders import Orders, Season
from bidprice.model.settings import PolicyName, PoolSettings
from bidprice.policies.table import POLICIES


@cache
def warm_up(policy: PolicyName, *, with_history: bool = False) -> None:
    """Runs tiny pools of the policy, once in a process."""
    # Enough orders to outgrow the solver's working set; fewer for the policy that re-solves after each.
    settings, orders = Input("I", 2, 150 if policy == "lp" else 3000).draw(seed=0)
    settings = settings.replace(policy=policy, resolve_every=100)
    list(run(settings, Course.of(settings, orders), lag=1))
    if with_history and POLICIES[policy].plans_from_history:
        _run_with_history(policy)


def _run_with_history(policy: PolicyName) -> None:
    """One resource has few whole units, and the other is divisible: they are planned in different ways."""
    random, count = np.random.default_rng(0), 120
    demands = np.column_stack([np.ones(count), random.random(count)])
    orders = Orders.from_dense(random.random(count), demands)
    fields = {"resources": {"whole": 30, "divisible": 20.5}, "horizon": count, "resolve_every": 30}
    settings = PoolSettings.parse({**fields, "policy": policy})
    list(run(settings, Course.of(settings, orders), line_up([Season(orders)] * 2, settings), lag=1))
