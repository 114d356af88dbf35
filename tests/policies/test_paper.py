"""The paper's policies beside plain readings of their pseudocode."""

import math
from collections import Counter

import numpy as np
import pytest

from tests.support.lp import solve_whole
from tests.support.streams import pool_of, uniform

T, F = 250, 7


class Season:
    """Lines that all the algorithms share."""

    def __init__(self, r, a, b, enforce):
        self.r, self.a, self.b, self.d, self.enforce = r, a, b.copy(), b / T, enforce
        self.p, self.x, self.prices = np.zeros(len(b)), [], []

    def decide(self, t, wanted=None):
        a = self.a[t - 1]
        self.prices.append(a @ self.p)
        x = self.r[t - 1] >= a @ self.p if wanted is None else wanted
        self.x.append(bool(x and (not self.enforce or (a <= self.b).all())))
        self.b -= a * self.x[-1]

    def step(self, t, alpha):
        self.p = np.maximum(self.p - alpha * (self.d - self.a[t - 1] * self.x[-1]), 0)

    def solve(self, t):
        if t < T and (self.b >= 0).all():
            self.p = solve_whole(self.r[:t], self.a[:t], t * self.b / (T - t))[1]


def multi_phase(s, c=1.0, final=1.0, first_batch=False):
    for t in range(1, T + 1):
        s.decide(t)
        if t <= F:
            s.step(t, c / F ** (1 / 2))
        elif t >= T // F * F:
            s.step(t, final / F ** (2 / 3))
        if t % F == 0 or (first_batch and t < F):
            s.solve(t)


def multi_start(s, c=1.0):
    for t in range(1, T + 1):
        s.decide(t)
        if t % F != 0:
            s.step(t, c / t)
        else:
            s.solve(t)


def lp(s):
    for t in range(1, T + 1):
        s.decide(t)
        s.solve(t)


def first_order(s):
    for t in range(1, T + 1):
        s.decide(t)
        s.step(t, 1 / math.sqrt(T))


def restart(s):
    learned, switch = s.p.copy(), math.ceil(T ** (2 / 3))
    for t in range(1, T + 1):
        s.decide(t)
        s.step(t, T ** (-1 / 3) if t <= switch else T ** (-2 / 3))
        a = s.a[t - 1]
        learned = np.maximum(learned - 2 / (t + 1) * (s.d - a * (s.r[t - 1] >= a @ learned)), 0)
        if t == switch:
            s.p = learned.copy()


@pytest.mark.parametrize(
    ("seed", "width", "enforce"), [(0, 1, False), (1, 4, False), (2, 4, True), (3, 9, True)]
)
@pytest.mark.parametrize(
    ("reading", "settings"),
    [
        (multi_phase, {"policy": "multi-phase"}),
        (multi_start, {"policy": "multi-start"}),
        (lp, {"policy": "lp"}),
        (first_order, {"policy": "first-order"}),
        (restart, {"policy": "first-order-restart"}),
        (lambda s: multi_start(s, 3.0), {"policy": "multi-start", "step_constant": 3}),
        (
            lambda s: multi_phase(s, 2.0, 0.5),
            {"policy": "multi-phase", "step_constant": 2, "final_step_constant": 0.5},
        ),
        (lambda s: multi_phase(s, first_batch=True), {"policy": "multi-phase", "resolve_first_batch": True}),
    ],
)
def test_agrees_decision_for_decision(reading, settings, seed, width, enforce):
    r, a, b = uniform(seed, T, width)
    if width > 4:  # prices that an order does not touch must step all the same
        a *= np.random.default_rng(seed).random(a.shape) < 0.4
        b *= 0.4
    season = Season(r, a, b, enforce)
    reading(season)
    decisions = pool_of(b, horizon=T, enforce_capacity=enforce, **settings).decide_many(r, a)
    assert 20 < sum(season.x) < T - 20
    assert decisions.accepted.tolist() == season.x
    assert decisions.prices == pytest.approx(season.prices, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_infrequent_counts_its_plan_down(seed):
    rewards, demands, b = uniform(seed, 12, 1)
    kinds = np.random.default_rng(seed).integers(0, 12, T)
    s = Season(rewards[kinds], demands[kinds], b / 12 * T, enforce=True)
    spans = [T ** (0.95**k) for k in range(1, 200) if T ** (0.95**k) > 1.5]
    times = {math.ceil(T / 2), *map(math.ceil, spans), *(math.ceil(T - span) for span in spans)}
    planned, expected = {}, {}
    for t, kind in enumerate(kinds, 1):
        s.decide(t, planned[kind] >= expected[kind] / 2 if kind in planned else None)
        if kind in planned:
            planned[kind] -= s.x[-1]
            expected[kind] -= 1
        if t in times:
            s.solve(t)
            expected, left = {k: n * (T - t) / t for k, n in Counter(kinds[:t]).items()}, s.b[0]
            for k in sorted(expected, key=lambda k: -rewards[k] / demands[k, 0]):
                planned[k] = min(expected[k], left / demands[k, 0])
                left -= planned[k] * demands[k, 0]
    pool = pool_of(b / 12 * T, horizon=T, policy="infrequent")
    assert pool.decide_many(s.r, s.a).accepted.tolist() == s.x
    assert pool.state().resolves.completed == len(times)
