"""The random inputs of Sun, Gao, Vitercik and Ye (ICML 2025), as their text and their code give them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bidprice.model.arrays import Floats, Indices
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_RESOURCES
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

FINITE_TYPES = 50
MAX_AMOUNTS = 2 * 10**8  # a trial is held in memory whole

Drawn = tuple[Floats, Floats]  # rewards (n,), and demands (n, m)


def _uniform(random: Generator, n: int, m: int) -> Drawn:
    return random.uniform(0, 2, n), random.uniform(0, 2, (n, m))


def _uniform_text(random: Generator, n: int, m: int) -> Drawn:
    return random.uniform(0, 10, n), random.uniform(0, 2, (n, m))


def _normal(random: Generator, n: int, m: int) -> Drawn:
    return random.normal(m / 2, np.sqrt(m), n), random.normal(0.5, 1, (n, m))


def _normal_authors(random: Generator, n: int, m: int) -> Drawn:
    return _paying_by_size(random, random.normal(1, 1, (n, m)))


def _cauchy(random: Generator, n: int, m: int) -> Drawn:
    return random.uniform(0, 1, n), np.clip(1 + random.standard_cauchy((n, m)), 0, 1)


def _cauchy_authors(random: Generator, n: int, m: int) -> Drawn:
    return _paying_by_size(random, np.clip(1 + random.standard_cauchy((n, m)), -10, 10))


def _paying_by_size(random: Generator, demands: Floats) -> Drawn:
    n, m = demands.shape
    return demands.sum(axis=1) - m * random.uniform(0, 1, n), demands


class _Law(NamedTuple):
    draw: Callable[[Generator, int, int], Drawn]
    negative_demand: bool = False
    types: int | None = None
    """If set, only this many orders are drawn, and each arrival is one of them."""


LAWS = {
    "I": _Law(_uniform),
    "I-text": _Law(_uniform_text),
    "II": _Law(_normal, negative_demand=True),
    "II-authors": _Law(_normal_authors, negative_demand=True),
    "III": _Law(_cauchy),
    "III-authors": _Law(_cauchy_authors, negative_demand=True),
    "finite": _Law(_uniform, types=FINITE_TYPES),
}


class Stream(NamedTuple):
    """One trial: its orders, and a pool for them with resources r1, r2, … and default settings."""

    settings: PoolSettings
    orders: Orders

    @property
    def capacity(self) -> Floats:
        return np.array(list(self.settings.resources.values()))


@dataclass(frozen=True)
class Input:
    """A law of orders, with the paper's m and T.

    >>> settings, orders = Input("I", resources=5, horizon=1000).draw(seed=0, trial=0)
    """

    name: str
    resources: int
    horizon: int
    resources_per_order: int | None = None
    """If set, each order asks for this many resources, chosen at random."""

    def __post_init__(self) -> None:
        if self.name not in LAWS:
            raise InvalidInput(f"must be one of {', '.join(LAWS)}", field="input")
        if not 1 <= self.resources <= MAX_RESOURCES:
            raise InvalidInput(f"must be from 1 to {MAX_RESOURCES:,}", field="resources")
        if not 1 <= self.order_width <= self.resources:
            raise InvalidInput(f"must be from 1 to {self.resources:,}", field="resources-per-order")
        most = MAX_AMOUNTS // self.order_width
        if not 1 <= self.horizon <= most:
            raise InvalidInput(f"must be from 1 to {most:,}, for a trial to fit in memory", field="horizon")

    @property
    def order_width(self) -> int:
        return self.resources if self.resources_per_order is None else self.resources_per_order

    def draw(self, seed: int, trial: int = 0) -> Stream:
        """The same seed and trial give the same stream; and at any horizon, the same d and types."""
        random, law = np.random.default_rng([seed, trial]), LAWS[self.name]
        # A resource that few orders ask for gets less capacity, so that it is as scarce as the paper's.
        per_order = random.uniform(1 / 3, 2 / 3, self.resources) * (self.order_width / self.resources)
        orders = self._orders(random, law, law.types or self.horizon)
        if law.types:
            orders = orders.take(random.integers(law.types, size=self.horizon))
        capacities = {f"r{i}": d * self.horizon for i, d in enumerate(per_order.tolist(), 1)}
        fields = {"horizon": self.horizon, "allow_negative_demand": law.negative_demand}
        return Stream(PoolSettings.parse({"resources": capacities, **fields}), orders)

    def _orders(self, random: Generator, law: _Law, count: int) -> Orders:
        rewards, amounts = law.draw(random, count, self.order_width)
        if self.order_width == self.resources:
            return Orders.from_dense(rewards, amounts)
        chosen, used = _subsets(random, count, self.order_width, self.resources), amounts != 0
        return Orders.from_counts(rewards, used.sum(axis=1), chosen[used], amounts[used])


def _subsets(random: Generator, count: int, size: int, of: int) -> Indices:
    """(count, size): each row is an ascending, uniform choice. Memory follows `size`, not `of`."""
    if 2 * size > of:
        shuffled = random.permuted(np.tile(np.arange(of, dtype=np.int32), (count, 1)), axis=1)
        return np.sort(shuffled[:, :size], axis=1)
    chosen = random.integers(of, size=(count, size), dtype=np.int32)
    while True:
        chosen.sort(axis=1)
        repeats = chosen[:, 1:] == chosen[:, :-1]
        if not repeats.any():
            return chosen
        chosen[:, 1:][repeats] = random.integers(of, size=repeats.sum(), dtype=np.int32)
