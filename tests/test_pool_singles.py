"""`Pool.decide` takes plain orders in runs. No caller may be able to tell."""

import dataclasses
import pickle
import random
from datetime import UTC, datetime
from decimal import Decimal
from typing import get_args

import numpy as np
import pytest

from bidprice import Decision, Pool
from bidprice.core.singles import Singles
from bidprice.model.errors import BidpriceError, InvalidInput
from bidprice.model.settings import PolicyName

RESOURCES = {"a": 60, "b": 90.5, "c": 40}
OPENS = 1_800_000_000.0
WINDOW = {
    "opens_at": datetime.fromtimestamp(OPENS + 500, UTC),
    "closes_at": datetime.fromtimestamp(OPENS + 9e4, UTC),
}
SETTINGS = [{"horizon": 500, "policy": policy} for policy in get_args(PolicyName)] + [
    {"horizon": 500, "lag": 7},
    {"horizon": 400, "horizon_error": 0.3},
    {"horizon": 500, "pacing": "even", "resolve_every": 50},
    WINDOW,
    WINDOW | {"policy": "first-order"},
    {"renew": "day", "resolve_every": 40},
]


def calls(seed, changes):
    draw, now = random.Random(seed), OPENS
    for n in range(450):
        now += draw.choice([0, 1, 1, 5, 30, -3, 1500])
        amounts = [draw.choice([0, 1, 2, draw.random()]) for _ in RESOURCES]
        named = dict(draw.sample(list(zip(RESOURCES, amounts, strict=True)), draw.randint(0, 3)))
        terms = draw.uniform(-1, 9), draw.choice([amounts, tuple(amounts), np.array(amounts), named])
        yield "decide", terms, {"time": now, "id": draw.choice([None, f"é {n}", str(draw.randrange(900))])}
        match draw.randrange(40):
            case 0:
                yield "quote", terms, {"time": now}
            case 1:
                yield "order", (str(n),), {"time": now}
            case 2:
                yield "decide", terms, {"time": now, "segment": "web"}
            case 3 if changes:
                yield "decide", terms, {"time": now, "hold_seconds": 40}
            case 4 if changes:
                yield "cancel", (str(n),), {"time": now}


def outcomes(settings, changes):
    pool, seen = Pool(RESOURCES, **settings), []
    for method, arguments, keywords in calls(len(str(settings)), changes):
        try:
            seen.append(getattr(pool, method)(*arguments, **keywords))
        except BidpriceError as error:
            seen.append(str(error))
    state = pool.state()
    return seen, state.resources, state.revenue, state.orders, state.resolves.completed


@pytest.mark.parametrize("changes", [False, True])
@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: settings.get("policy"))
def test_the_answers_are_those_of_orders_taken_alone(monkeypatch, settings, changes):
    in_runs, decide = [], Singles.decide
    monkeypatch.setattr(Singles, "decide", lambda *given: in_runs.append(1) or decide(*given))
    quick = outcomes(settings, changes)
    assert in_runs or changes  # once it expects changes, `auto` has no runs
    monkeypatch.setattr("bidprice.runtime.local.packer", lambda index: lambda reward, demand: None)
    assert quick == outcomes(settings, changes)


@pytest.mark.parametrize(
    ("reward", "demand", "id", "field"),
    [
        (True, [1, 1, 1], None, "reward"),
        (np.nan, [1, 1, 1], None, "reward"),
        (2e15, [1, 1, 1], None, "reward"),
        (1, [1, np.nan, 1], None, "demand[1]"),
        (1, [np.inf, -np.inf, 1], None, "demand[0]"),
        (1, [1, 1, 10**400], None, "demand[2]"),
        (1, [1, True, 1], None, "demand[1]"),
        (1, np.ones(3, bool), None, "demand[0]"),
        (1, [1, "1", 1], None, "demand[1]"),
        (1, [1, -1, 1], None, "demand.b"),
        (1, [1, 1], None, "demand"),
        (1, {"a": 1, "z": 1}, None, "demand.z"),
        (1, [1, 1, 1], "", "id"),
        (1, [1, 1, 1], "a\n", "id"),
        (1, [1, 1, 1], "a" * 129, "id"),
        (1, [1, 1, 1], 7, "id"),
    ],
)
def test_a_fault_in_mid_run_is_named_and_changes_nothing(reward, demand, id, field):
    pool = Pool(RESOURCES, horizon=100, policy="fcfs")
    pool.decide(1, [1, 1, 1])
    with pytest.raises(InvalidInput) as raised:
        pool.decide(reward, demand, id=id)
    assert raised.value.field == field
    assert pool.decide(Decimal(1), [1, 0, 1]).sequence == 2
    assert [each.sold for each in pool.state().resources.values()] == [2, 1, 2]


def test_its_decision_is_an_ordinary_frozen_one():
    decision = Pool(RESOURCES, horizon=100).decide(1, {"c": 41})
    assert decision == Decision("bidprice-1", "default", False, "no_capacity", 0.0, 1, "c")
    assert pickle.loads(pickle.dumps(decision)) == decision
    with pytest.raises(dataclasses.FrozenInstanceError):
        decision.accepted = True


@pytest.mark.parametrize("where", ["ledger.season._earn", "forecast.observations.Observations.add"])
def test_an_interrupt_as_a_run_ends_loses_no_order(monkeypatch, where):
    def interrupt(*_):
        raise KeyboardInterrupt

    pool = Pool(RESOURCES, horizon=100, policy="fcfs")
    for _ in range(20):
        pool.decide(1, [1, 0, 0])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(f"bidprice.{where}", interrupt)
        pool.state()
    assert pool.decide(1, [1, 0, 0]).id == "bidprice-21"
    state = pool.state()
    assert (state.orders, state.revenue, state.resources["a"].sold) == (21, 21, 21)
