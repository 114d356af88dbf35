"""Ids, holds and changes in a `Pool`."""

import pytest

from bidprice import Conflict, InvalidInput, NotFound, Pool
from bidprice.core import order_book

T = 1_800_000_000


@pytest.fixture(params=[{"horizon": 100}, {"renew": "day"}])
def pool(request):
    return Pool({"seats": 10}, policy="fcfs", **request.param)


def ledger(pool):
    state = pool.state()
    return state.revenue, state.resources["seats"].sold, state.resources["seats"].held


def test_an_id_is_decided_once_and_tells_its_end(pool):
    first = pool.decide(90, [3], id="a", segment="web", time=T)
    assert pool.decide(90, [3], id="a", segment="web", time=T) == first
    with pytest.raises(Conflict):
        pool.decide(90, [3], id="a", time=T)
    assert pool.amend("a", reward=60, demand=[2], time=T + 1).segment == "web"
    assert ledger(pool) == (60, 2, 0)
    pool.cancel("a", time=T + 2)
    assert pool.decide(90, [3], id="a", segment="web", time=T + 3).status == "cancelled"
    assert ledger(pool) == (0, 0, 0)


def test_a_hold_is_extended_expires_and_is_overdrawn(pool):
    id = pool.decide(50, [8], hold_seconds=60, time=T).id
    assert pool.amend(id, hold_seconds=60, time=T + 50).expires_at.timestamp() == T + 110
    assert pool.decide_many([1, 1], [5, 5], times=[T + 109, T + 110]).accepted.tolist() == [False, True]
    assert pool.order(id, time=T + 120).changes[-1].time.timestamp() == T + 110
    for flags in ({}, {"revive": True}):
        with pytest.raises(Conflict):
            pool.confirm(id, time=T + 120, **flags)
    assert pool.confirm(id, demand=[7], overdraw=True, time=T + 120).status == "confirmed"
    assert (ledger(pool), pool.state().resources["seats"].shortfall) == ((51, 12, 0), 2)


def test_holds_go_by_the_clock_unless_times_are_given(pool):
    pool.decide(50, [8], id="a", hold_seconds=1e-6)
    assert pool.decide(5, [8], id="b", hold_seconds=600).accepted
    assert [pool.order(id).status for id in "ab"] == ["expired", "held"]


def test_bad_input_changes_nothing(pool):
    pool.decide(50, [8], id="a", time=T)
    with pytest.raises(NotFound):
        pool.cancel("b", time=T)
    with pytest.raises(InvalidInput):
        pool.amend("a", reward=1, demand={"wings": 1}, time=T)
    with pytest.raises(InvalidInput):
        pool.decide(1, [1], id="", time=T)
    assert (ledger(pool), pool.state().orders) == ((50, 8, 0), 1)


@pytest.mark.parametrize("more", [{}, {"segment": "web"}])
def test_an_id_that_the_pool_made_is_safe_to_retry(pool, more):
    first = pool.decide(50, [8], time=T, **more)
    assert pool.decide(50, [8], id=first.id, time=T, **more) == first
    with pytest.raises(Conflict):
        pool.decide(50, [1], id=first.id, time=T, **more)
    assert ledger(pool) == (50, 8, 0)


def test_a_callers_number_is_not_a_made_id(pool):
    made = pool.decide(50, [3], time=T)
    assert pool.order("1", time=T).id == made.id
    assert pool.decide(50, [3], id="1", time=T).sequence == 2
    pool.amend("1", reward=7, demand=[2], time=T)
    pool.cancel(made.id, time=T)
    assert ledger(pool) == (7, 2, 0)
    pool.decide(1, [1], time=T)
    with pytest.raises(NotFound):
        pool.cancel("3", time=T)


def test_a_made_id_is_never_one_that_the_caller_has_used(pool):
    pool.decide(50, [8], id="bidprice-2", time=T)
    pool.cancel(pool.decide(1, [1], time=T).id, time=T)
    assert ledger(pool) == (50, 8, 0)


@pytest.mark.parametrize("limit", ["MAX_UNNAMED_ORDERS", "MAX_UNNAMED_AMOUNTS"])
def test_old_orders_are_forgotten_unless_named_or_held(pool, monkeypatch, limit):
    monkeypatch.setattr(order_book, limit, 2)
    kept = [pool.decide(1, [1], time=T, **more).id for more in ({"id": "a"}, {"hold_seconds": 60})]
    forgotten, *latest = (pool.decide(1, [1], time=T).id for _ in range(3))
    assert {pool.confirm(id, time=T).status for id in kept + latest} == {"confirmed"}
    with pytest.raises(NotFound):
        pool.cancel(forgotten, time=T)
    with pytest.raises(InvalidInput, match="no longer keeps"):
        pool.decide(1, [1], id=forgotten, time=T)
