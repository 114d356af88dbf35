"""The range of orders that a pool expects."""

import numpy as np
import pytest

from benchmarks.seasons import DAY, WINDOW, Season
from bidprice import InvalidInput, Pool
from bidprice.core import view
from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.runtime.solving import solve


def expected(times, **settings):
    """The low end, the middle and the high end, after orders at these times."""
    pool = Pool({"seats": 1}, policy="fcfs", **settings)
    pool.decide_many(np.ones(len(times)), np.ones(len(times)), times=times)
    pace = pool.state().pace
    return pace.expected_orders_low, pace.expected_orders, pace.expected_orders_high


def until(share, season, seed=0):
    times = season.draw(seed).times
    return times[times < share * DAY]


def test_a_count_without_an_error_is_exact():
    assert expected(np.zeros(10), horizon=1000) == (1000, 1000, 1000)


def test_the_error_of_a_count_is_a_standard_deviation_on_a_log_scale():
    low, middle, high = expected(np.zeros(10), horizon=1000, horizon_error=0.25)
    assert middle == 1000
    assert np.log([low / 1000, high / 1000]) == pytest.approx([-1.28 * 0.25, 1.28 * 0.25], rel=0.06)


def test_more_orders_are_expected_however_far_the_count_is_passed():
    low, _, high = expected(np.zeros(5000), horizon=100, horizon_error=0.01)
    assert 5000 < low < high < 5200


@pytest.mark.parametrize("error", [-0.1, 3.1, "0.2", float("nan"), None])
def test_a_bad_error_is_refused(error):
    with pytest.raises(InvalidInput, match="horizon_error"):
        Pool({"seats": 1}, horizon=10, horizon_error=error)


@pytest.mark.parametrize("group", [1, 5])
def test_the_range_usually_holds_the_true_count(group):
    season = Season("equal", 1, orders=1000, group=group)
    ranges = [expected(until(0.5, season, seed), **WINDOW) for seed in range(20)]
    assert sum(low <= 1000 <= high for low, _, high in ranges) >= 14
    assert np.median([high / low for low, _, high in ranges]) < (1.3 if group == 1 else 3)


def test_hours_of_silence_widen_the_range():
    times = until(0.3, Season("equal", 1))
    (low, _, high), (low_after, _, high_after) = (
        expected(times + late, opens_at=WINDOW["opens_at"], closes_at=closes_at)
        for late, closes_at in ((0, "1970-01-02T00:00:00Z"), (DAY / 2, "1970-01-02T12:00:00Z"))
    )
    assert high_after / low_after > 1.5 * high / low


def test_a_rush_of_minutes_shows_in_a_window_of_weeks():
    times = np.sort(np.random.default_rng(0).exponential(300, 4000))[:3000]
    low, _, _ = expected(times, opens_at=WINDOW["opens_at"], closes_at="1970-01-31T00:00:00Z")
    assert 3000 < low < 4500


def test_past_seasons_show_how_much_doubt_there_is():
    def spread(volumes):
        history = [Season("equal", 1, orders=volume).draw(seed) for seed, volume in enumerate(volumes)]
        low, _, high = expected(np.zeros(1), history=history, **WINDOW)
        return high / low

    assert spread([1000] * 8) < spread([1000]) < spread([600, 1600] * 4)


def test_groups_do_not_discredit_a_history():
    season = Season("equal", 1, "rising", orders=6000, group=8)
    for share in (0.3, 0.5, 0.7):
        _, middle, _ = expected(until(share, season), history=[season.draw(1)], **WINDOW)
        assert middle == pytest.approx(6000, rel=0.3)


def test_the_pace_is_kept_when_the_window_moves():
    pool, times = (
        PoolCore(PoolSettings(resources={"a": 1}, policy="fcfs", **WINDOW), 0.0),
        until(0.5, Season("equal", 1)),
    )
    Driver(pool, solve).decide(Orders.from_dense(np.ones(len(times)), np.ones((len(times), 1))), times)
    pool.change(PoolChange(closes_at="1970-01-03T00:00:00Z"))
    assert view.state(pool, pool.now).pace.expected_orders == pytest.approx(4000, rel=0.1)


@pytest.mark.parametrize("time", [0.0, 1e-7, DAY / 2, DAY - 1e-7])
@pytest.mark.parametrize("history", [[], [(np.ones(3), np.ones(3), np.array([0.0, 0.0, 1.0]))] * 2])
def test_orders_that_all_come_at_one_instant_give_a_finite_range(time, history):
    low, middle, high = expected(np.full(500, time), history=history, **WINDOW)
    assert 500 <= low <= middle <= high < 2e12
