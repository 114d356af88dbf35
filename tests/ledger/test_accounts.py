import numba
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bidprice import Pool
from bidprice.ledger.accounts import split
from bidprice.model.amounts import NANOS, to_nanos

compiled_split = numba.njit(lambda amount: split(amount))
decimals = st.builds(
    lambda digits, places: digits / 10**places, st.integers(-(10**15), 10**15), st.integers(0, 12)
)


@settings(max_examples=3000, derandomize=True, database=None, deadline=None)
@given(decimals | st.floats(-1e15, 1e15))
@example(2.0**22 - 1e-9)
@example(0.1 + 0.2)
@example(1e15)
def test_the_kernel_reads_an_amount_as_python_does(amount):
    whole, nanos = compiled_split(amount)
    assert whole * NANOS + nanos == to_nanos(amount)
    assert 0 <= nanos <= NANOS


@pytest.mark.parametrize(
    ("capacity", "amount", "fit"),
    [
        (1, 0.1, 10),
        (0.3, 0.1, 3),
        (1234567891, 123456789.1, 10),
        (9e14, 3e14, 3),
        (5e-9, 1e-300, 5),
        (4e-9, 1.1e-9, 2),
    ],
)
def test_orders_fill_a_capacity_exactly(capacity, amount, fit):
    pool = Pool({"it": capacity}, horizon=20, policy="fcfs")
    assert pool.decide_many([1] * 20, [amount] * 20).reasons.tolist() == ["accepted"] * fit + [
        "no_capacity"
    ] * (20 - fit)
    assert pool.state().resources["it"].remaining == 0


def test_a_nano_counts_beside_trillions():
    pool = Pool({"tokens": 5e12}, horizon=9, policy="fcfs")
    assert pool.decide(1, [1e-9]).accepted
    assert pool.decide(1, [5e12]).resource == "tokens"
    assert pool.decide(1, [5e12 - 1]).accepted
    assert pool.state().resources["tokens"].remaining == 0.999999999


def test_an_order_that_lacks_one_resource_takes_none():
    pool = Pool({"a": 5, "b": 1}, horizon=9, policy="fcfs")
    assert pool.decide(1, {"a": 2, "b": 2}).resource == "b"
    assert pool.state().resources["a"].remaining == 5


def test_an_account_cannot_overflow():
    pool = Pool({"it": 1}, horizon=9, policy="fcfs", allow_negative_demand=True)
    decisions = pool.decide_many([1] * 10_000, [-1e15] * 10_000)
    assert 3990 < decisions.accepted.sum() <= 4000
    assert pool.state().resources["it"].remaining > 3.9e18
