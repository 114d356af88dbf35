"""Two published rules for choosing among options, to compare `auto` with. Each returns its revenue."""

import math
from collections.abc import Iterator

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders

MIRROR_STEPS = (1.0, 10.0, 100.0)
_ROUNDING = 1e-9


def msvv(orders: Orders, capacity: Floats) -> float:
    """Mehta, Saberi, Vazirani and Vazirani (2007): a reward is discounted as its budget is spent."""
    left, budgets, revenue = capacity.tolist(), capacity.tolist(), 0.0
    for options in _each(orders):
        fitting = [option for option in options if option[2] <= left[option[1]] + _ROUNDING]
        if fitting:
            reward, i, amount = max(fitting, key=lambda o: o[0] * (1 - math.exp(-left[o[1]] / budgets[o[1]])))
            left[i], revenue = left[i] - amount, revenue + reward
    return revenue


def mirror_descent(orders: Orders, capacity: Floats, step: float) -> float:
    """Balseiro, Lu and Mirrokni (2023), with the Euclidean distance.

    Its step is `step` / √T, in units of the mean reward and the mean amount.
    """
    terms, left, revenue = orders.every_option, capacity.tolist(), 0.0
    prices, rates = np.zeros(len(capacity)), capacity / len(orders)
    size = step * terms.rewards.mean() / terms.amounts[terms.span].mean() ** 2 / math.sqrt(len(orders))
    for options in _each(orders):
        fitting = [option for option in options if option[2] <= left[option[1]] + _ROUNDING]
        reward, i, amount = max(fitting, key=lambda o: o[0] - o[2] * prices[o[1]], default=(0.0, 0, 0.0))
        if reward > amount * prices[i]:
            left[i], revenue = left[i] - amount, revenue + reward
            prices[i] += size * amount
        prices = np.maximum(prices - size * rates, 0.0)
    return revenue


def _each(orders: Orders) -> Iterator[list[tuple[float, int, float]]]:
    """Each order's options, as a reward, a resource and an amount."""
    firsts, terms = orders.as_options()
    if (terms.counts != 1).any():
        raise SystemExit("these rules need each option to use one resource")
    columns = terms.rewards, terms.resources[terms.span], terms.amounts[terms.span]
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    for j in range(len(orders)):
        yield rows[firsts[j] : firsts[j + 1]]
