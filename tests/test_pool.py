from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bidprice import InvalidInput, Pool


def test_decides_one_order_by_name_or_by_list():
    pool = Pool({"seats": 3, "kg": 50}, horizon=10, policy="fcfs")
    first, second = pool.decide(100, {"seats": 2}), pool.decide(np.float32(80), np.array([2, 10]))
    assert (first.accepted, first.reason, first.sequence) == (True, "accepted", 1)
    assert (second.accepted, second.reason, second.resource) == (False, "no_capacity", "seats")
    assert (pool.state().orders, pool.state().revenue) == (2, 100)


def test_takes_arrays_of_any_layout_and_leaves_them_alone():
    demands = np.asfortranarray(np.arange(12).reshape(6, 2))
    demands.flags.writeable = False
    decisions = Pool({"a": 7, "b": 99}, horizon=6, policy="fcfs").decide_many(np.ones(12)[::2], demands)
    assert decisions.accepted.tolist() == [True, True, True, False, False, False]
    assert len(Pool({"a": 1, "b": 1}, horizon=6).decide_many([], [])) == 0


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda pool: pool.decide(float("nan"), [1, 1]), "reward"),
        (lambda pool: pool.decide(True, [1, 1]), "reward"),
        (lambda pool: pool.decide(1, {"a": np.True_}), "demand.a"),
        (lambda pool: pool.decide(1, {"z": 1}), "demand.z"),
        (lambda pool: pool.decide(1, [1]), "demand"),
        (lambda pool: pool.decide(1, [1, -1]), "demand.b"),
        (lambda pool: pool.decide(1, [1, 1], time="noon"), "time"),
        (lambda pool: pool.decide_many([1, np.inf], [[1, 1], [1, 1]]), "rewards[1]"),
        (lambda pool: pool.decide_many([1, 1], [[1, 1], [1, 2e15]]), "demands[1, 1]"),
        (lambda pool: pool.decide_many([1, 1], [[1, 1], [True, 1]]), "demands"),
        (lambda pool: pool.decide_many([1, 1], [[1, 1], [1]]), "demands"),
        (lambda pool: pool.decide_many([1, 1], [[1, 1]]), "demands"),
        (lambda pool: pool.decide_many([1, 1], np.ones((2, 2)), times=[5, 4]), "times"),
        (lambda pool: pool.set_history([([1], [[1, -1]])]), "demands[0, 1]"),
        (lambda pool: Pool({"a": 1}), "horizon"),
        (lambda pool: Pool({"a": 1}, horizon=5, polcy="lp"), "polcy"),
        (lambda pool: Pool({"a": 1}, horizon=5, lag=-1), "lag"),
        (lambda pool: Pool({"a": 1}, renew="day", time_zone="Mars/Base"), "time_zone"),
    ],
)
def test_bad_input_names_its_field_and_changes_nothing(call, field):
    pool = Pool({"a": 5, "b": 5}, horizon=10)
    before = pool.state()
    with pytest.raises(InvalidInput) as caught:
        call(pool)
    assert caught.value.field == field
    assert pool.state() == before


def test_uses_the_clock_when_no_time_is_given():
    now, hour = datetime.now(UTC), timedelta(hours=1)
    assert Pool({"a": 5}, opens_at=now - hour, closes_at=now + hour).decide(1, [1]).accepted
    assert Pool({"a": 5}, opens_at=now + hour, closes_at=now + 2 * hour).decide(1, [1]).reason == "closed"


def test_times_may_be_datetimes_of_either_kind():
    pool = Pool(
        {"a": 5}, opens_at=datetime(2030, 1, 1, 9), closes_at=datetime(2030, 1, 1, 17), time_zone="Asia/Tokyo"
    )
    assert pool.decide(1, [1], time=datetime(2030, 1, 1, 8)).reason == "closed"
    utc = np.array(["2030-01-01T00:30", "2030-01-01T08:30"], "datetime64[m]")
    assert pool.decide_many([1, 1], [1, 1], times=utc).reasons.tolist() == ["accepted", "closed"]


def test_reads_a_pool_file_and_its_history(tmp_path):
    (tmp_path / "past.csv").write_text("reward,seats\n" + "10,1\n" * 20 + "300,1\n" * 20)
    (tmp_path / "pool.toml").write_text(
        'horizon = 40\n[resources]\nseats = 10\n[[history]]\nfile = "past.csv"\n'
    )
    assert not Pool.from_file(tmp_path / "pool.toml").decide(10, [1]).accepted
    assert not Pool({"seats": 10}, horizon=40, history=[tmp_path / "past.csv"]).decide(10, [1]).accepted
    assert Pool.from_file(tmp_path / "pool.toml", policy="fcfs").decide(10, [1]).accepted


def test_threads_cannot_pass_the_limit():
    pool = Pool({"a": 300}, horizon=800, policy="fcfs")
    with ThreadPoolExecutor(8) as threads:
        decisions = list(threads.map(lambda _: pool.decide(1, [1]), range(800)))
    assert sum(decision.accepted for decision in decisions) == 300
    assert sorted(decision.sequence for decision in decisions) == list(range(1, 801))


@pytest.mark.parametrize("policy", ["auto", "lp"])
def test_an_order_that_ties_is_accepted_and_pays_the_price_it_is_told(policy):
    pool = Pool({"seats": 180}, horizon=1e3, policy=policy)
    pool.decide(66.8, [1])
    tie = pool.decide(66.8, [1])
    assert tie.accepted
    assert 66.8 - 1e-6 < tie.price <= 66.8
