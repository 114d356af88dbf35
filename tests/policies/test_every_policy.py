"""What any policy must do, by count, by the clock and on a calendar."""

from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pytest

from bidprice.core import view
from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.core.pricing import OrderBatch
from bidprice.core.saving import take_writes
from bidprice.forecast.tags import UNTAGGED
from bidprice.journal.outbox import Outbox
from bidprice.model.decisions import ACCEPTED, BELOW_PRICE, DecisionArrays
from bidprice.model.details import NO_DETAILS
from bidprice.model.errors import SolverError
from bidprice.model.orders import Orders
from bidprice.model.settings import POLICY_NAMES, PoolSettings
from bidprice.policies.loop import GIVEN
from bidprice.policies.table import POLICIES
from bidprice.runtime.solving import solve
from bidprice.store import reading
from bidprice.store.sqlite import SqliteStore
from tests.support.streams import pool_of, share_of_hindsight, uniform

COUNT = 150
OPENS = datetime(2030, 1, 1, tzinfo=UTC).timestamp()
BY_COUNT, BY_CLOCK = (
    {"horizon": COUNT},
    {"opens_at": "2030-01-01T00:00:00Z", "closes_at": "2030-01-02T00:00:00Z"},
)
TIMES = OPENS + np.sort(np.random.default_rng(0).uniform(0, 86_400, COUNT))

every_policy = pytest.mark.parametrize("policy", POLICY_NAMES)
IN_DOUBT = {"horizon": 120, "horizon_error": 0.3, "pacing": "even"}
CALENDAR = {"per": "hour"}
ON_A_CALENDAR = [pytest.param(policy, CALENDAR, id=f"{policy}-calendar") for policy in ("auto", "fcfs")]
every_case = pytest.mark.parametrize(
    ("policy", "horizon"),
    [
        pytest.param(policy, horizon, id=f"{policy}-{name}")
        for policy in POLICY_NAMES
        for name, horizon in {"count": BY_COUNT, "clock": BY_CLOCK, "doubt": IN_DOUBT}.items()
    ]
    + ON_A_CALENDAR,
)


def quoted(core, order, now):
    return core.quote_each(core.batch_of(order, now), core.blank_for(order))


def stream(seed, horizon=None):
    """One resource in whole units and one divisible, each left out of some orders."""
    rewards, demands, capacity = uniform(seed, COUNT, 2)
    demands[:, 0], demands[:, 1] = np.rint(demands[:, 0]), np.round(demands[:, 1], 2) * (demands[:, 1] > 0.4)
    return rewards, demands, np.floor(capacity / (24 if horizon is CALENDAR else 1))


@every_case
def test_one_by_one_and_as_arrays_are_the_same(policy, horizon):
    rewards, demands, capacity = stream(1, horizon)
    together = pool_of(capacity, policy=policy, lag=2, **horizon).decide_many(rewards, demands, times=TIMES)
    pool = pool_of(capacity, policy=policy, lag=2, **horizon)
    for j, time in enumerate(TIMES):
        quote = pool.quote(rewards[j], demands[j], time=time)
        decision = pool.decide(rewards[j], demands[j], time=time)
        assert (decision.reason, decision.price) == (together.reasons[j], together.prices[j])
        assert (quote.reason, quote.price) == (decision.reason, decision.price)


@every_case
def test_never_looks_ahead(policy, horizon):
    rewards, demands, capacity = stream(2, horizon)
    other = np.where(np.arange(COUNT) < 80, rewards, rewards * 50)
    one, two = (
        pool_of(capacity, policy=policy, **horizon).decide_many(r, demands, times=TIMES)
        for r in (rewards, other)
    )
    assert one.prices[:81].tolist() == two.prices[:81].tolist()
    assert one.accepted[:80].tolist() == two.accepted[:80].tolist()


@every_policy
def test_never_oversells_however_far_past_the_horizon(policy):
    rewards, demands, capacity = stream(3)
    pool = pool_of(capacity / 2, policy=policy, horizon=COUNT // 5)
    decisions = pool.decide_many(rewards, demands)
    assert decisions.accepted[COUNT // 5 :].any()
    assert np.isfinite(decisions.prices).all()
    for i, balance in enumerate(pool.state().resources.values()):
        sold = sum(Fraction(str(amount)) for amount in demands[decisions.accepted, i])
        assert sold <= capacity[i] / 2
        assert balance.remaining == float(Fraction(capacity[i] / 2) - sold)


@pytest.mark.parametrize(("policy", "horizon"), ON_A_CALENDAR)
def test_never_oversells_a_period(policy, horizon):
    rewards, demands, capacity = stream(3, horizon)
    decisions = pool_of(capacity, policy=policy, **horizon).decide_many(rewards, demands, times=TIMES)
    hours = ((TIMES - OPENS) // 3600).astype(int)
    for i, amount in enumerate(capacity):
        sold = np.bincount(hours, demands[:, i] * decisions.accepted)
        assert amount / 2 < sold.max() <= amount + 1e-9 < np.bincount(hours, demands[:, i]).max()


@every_case
def test_a_tie_between_options_goes_to_the_one_with_more_room(policy, horizon):
    """A plain cap takes the first."""
    pool = pool_of([5, 50], policy=policy, **horizon)
    options = [{"name": name, "reward": 10, "demand": {name: 1}} for name in ("r0", "r1")]
    assert pool.decide(options=options, time=OPENS + 40_000).option == ("r0" if policy == "fcfs" else "r1")


@every_case
def test_decisions_that_are_given_are_booked_whatever_the_advice(policy, horizon):
    settings = PoolSettings.parse(
        {"resources": {"a": 10}, "policy": policy, "initial_prices": {"a": 5}, **horizon}
    )
    pool, orders = (
        PoolCore(settings, OPENS),
        Orders.from_dense(np.array([1.0, 900.0]), np.array([[3.0], [2.0]])),
    )
    assert quoted(pool, orders.between(0, 1), OPENS).codes.tolist() == [BELOW_PRICE]
    decisions = DecisionArrays.blank(2)
    decisions.codes[:] = ACCEPTED, BELOW_PRICE
    batch = OrderBatch(orders, np.array([OPENS]), UNTAGGED, 1, pool.dates_of(orders, NO_DETAILS))
    pool.pricing.decide(batch, decisions, GIVEN)
    assert decisions.codes.tolist() == [ACCEPTED, BELOW_PRICE]
    assert view.state(pool, OPENS).resources["a"].remaining == 7


@every_policy
def test_earns_most_of_hindsight(policy):
    rewards, demands, capacity = uniform(4, 600, 2)
    share = share_of_hindsight(pool_of(capacity, policy=policy, horizon=600), rewards, demands, capacity)
    assert share < 0.75 if policy == "fcfs" else share > 0.92


@pytest.mark.parametrize("policy", [name for name in POLICY_NAMES if POLICIES[name].sample_limit])
def test_still_rations_when_every_re_solve_fails(policy):
    rewards, demands, capacity = uniform(5, 2000, 2)
    pool = PoolCore(
        PoolSettings(resources=dict(zip("ab", capacity, strict=True)), horizon=2000, policy=policy), 0.0
    )
    Driver(pool, lambda job: (SolverError("down"), 0.0)).decide(Orders.from_dense(rewards, demands))
    healthy = pool_of(capacity, policy=policy, horizon=2000)
    healthy.decide_many(rewards, demands)
    assert pool.resolves.completed == 0 < min(pool.resolves.failed, healthy.state().resolves.completed)
    assert pool.ledger.revenue > 0.9 * healthy.state().revenue


@every_policy
def test_starts_from_initial_prices(policy):
    pool = pool_of([100, 100], policy=policy, horizon=1000, initial_prices={"r0": 80})
    assert pool.quote(100, [2, 5]).price == 160
    if policy not in ("lp", "infrequent"):  # whose first re-solves come at once, and replace the prices
        assert [pool.decide(reward, [1, 0]).accepted for reward in (10, 12, 14, 200)] == [False] * 3 + [True]


@every_case
@pytest.mark.parametrize("snapshot_at", [0, 50])
def test_survives_a_restart(policy, horizon, snapshot_at):
    rewards, demands, capacity = stream(6, horizon)
    orders = Orders.from_dense(rewards, demands)
    settings = PoolSettings.parse(
        {"resources": {"a": capacity[0], "b": capacity[1]}, "policy": policy, **horizon}
    )
    pool, store = PoolCore(settings, OPENS, outbox=Outbox("o")), SqliteStore(None)
    driver, handle = Driver(pool, solve), store.create("pool", take_writes(pool))
    for j in range(93):
        driver.advance(TIMES[j])
        driver.decide(orders.between(j, j + 1))
        pool.outbox.needs_snapshot |= j == snapshot_at
        store.commit({handle: take_writes(pool)})

    again, unusable = reading.load(store, handle)
    assert unusable is None
    assert view.state(again, pool.now) == view.state(pool, pool.now)
    assert again.pricing.sample.size == pool.pricing.sample.size
    probe = orders.between(100, 101)
    assert quoted(again, probe, pool.now).prices == quoted(pool, probe, pool.now).prices
