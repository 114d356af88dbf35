from bidprice.core.pool import PoolCore
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.runtime.trace import MAX_POINTS, Trace


def watched(seconds, **settings):
    pool, trace = PoolCore(PoolSettings(resources={"a": 5, "b": 7}, policy="fcfs", **settings), 0.0), Trace()
    for now in range(seconds):
        pool.advance(float(now))
        trace.note(pool)
    return pool, trace


def test_a_long_season_is_thinned_but_spans_it_all():
    pool, trace = watched(5000, horizon=10)
    times = [moment.timestamp() for moment in trace.read(pool).time]
    assert MAX_POINTS // 2 <= len(times) <= MAX_POINTS + 1
    assert (times[0], times[-1]) == (0, 4999)


def test_a_new_season_starts_a_new_trace():
    pool, trace = watched(3700, renew="hour")
    assert trace.read(pool).time[0].timestamp() == 3600


def test_chosen_resources_are_read_even_one_added_later():
    pool, trace = watched(2, horizon=10)
    pool.change(PoolChange(resources={"c": 3}))
    read = trace.read(pool, ["c", "unknown", "b"]).resources
    assert {name: each.remaining for name, each in read.items()} == {"c": [0, 0, 3], "b": [7, 7, 7]}
