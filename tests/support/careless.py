"""A budget of tokens whose callers make a mistake, or ask again when they are refused."""

import numpy as np

from bidprice import Pool

DAY, START = 86_400, 1_800_057_600  # 2027-01-16
HELD = {"tokens": 300}


def _overdraw(pool, time):
    pool.decide(5, HELD, id="odd", hold_seconds=30, time=time)
    pool.confirm("odd", demand={"tokens": 1e10}, overdraw=True, time=time)


def _overpay(pool, time):
    pool.decide(5, HELD, id="odd", hold_seconds=30, time=time)
    pool.confirm("odd", reward=1e10, time=time)


def _loop(pool, time):
    for n, reward in enumerate(np.random.default_rng(0).uniform(1, 4, 800)):
        pool.decide(reward, HELD, hold_seconds=1, time=time + n / 8)


MISTAKES = {
    "a huge reward": lambda pool, time: pool.decide(1e10, HELD, id="odd", hold_seconds=30, time=time),
    "a huge demand": lambda pool, time: pool.decide(5, {"tokens": 1e10}, id="odd", time=time),
    "a tiny demand": lambda pool, time: pool.decide(5, {"tokens": 1e-8}, id="odd", time=time),
    "a huge overdraft": _overdraw,
    "a huge settled reward": _overpay,
    "a burst of holds that lapse": _loop,
}


def sell(days, *, mistake=None, tries=1, seed=0, **settings):
    """The pool, and its revenue from the second half of the days. The mistake comes on the day before that.

    A hundred calls a day ask for twice what there is. Each holds 300 tokens, and uses 50 to 250.
    """
    random, pool, revenue = np.random.default_rng(seed), Pool({"tokens": 7500}, **settings), 0.0
    times = START + np.sort(random.uniform(0, days * DAY, 100 * days))
    half, rewards, used = (
        START + days // 2 * DAY,
        random.gamma(2, 0.5, len(times)),
        random.uniform(50, 250, len(times)),
    )
    odd_one = times.searchsorted(half - 0.9 * DAY)
    for j, (time, reward, tokens) in enumerate(zip(times, rewards, used.round(), strict=True)):
        if mistake and j == odd_one:
            MISTAKES[mistake](pool, time)
        answers = (pool.decide(reward, HELD, hold_seconds=30, time=time + n / 100) for n in range(tries))
        if taken := next((answer for answer in answers if answer.accepted), None):
            pool.confirm(taken.id, demand={"tokens": tokens}, time=time)
            revenue += reward * (time >= half)
    return pool, revenue
