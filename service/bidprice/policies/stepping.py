"""What the paper's policies share: x = 1 if r ≥ a·p, then p ← (p - step · (d - a·x))⁺."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bidprice.forecast.stage import NEVER, Stage
from bidprice.kernels.compiled import inline, kernel, unchecked
from bidprice.kernels.orders import cells, unsigned
from bidprice.ledger.accounts import debit
from bidprice.model.arrays import Floats, OrderArrays, Records
from bidprice.policies.answering import NONE_YET, SHADOW, Incoming, answer, rows_of, weigh
from bidprice.policies.base import Policy, Singly
from bidprice.policies.duals import Duals, current


class Steps(NamedTuple):
    """The step after order t is `constant + harmonic / (t + shift)`, for t up to `until`."""

    until: int = NEVER
    constant: float = 0.0
    harmonic: float = 0.0
    shift: float = 0.0
    but_every: int = 0
    """If set, there is no step after an order whose t is a multiple of this."""
    above: float = -np.inf
    """An order must offer more than this, besides its price."""
    spreads: bool = True
    """See `answering.weigh`."""


class Stepping(Policy):
    @abstractmethod
    def steps(self, t: int, stage: Stage) -> Steps:
        """The steps from order t on, the first order being t = 1."""

    @property
    def final_step_constant(self) -> float:
        return self.settings.final_step_constant or self.settings.step_constant

    def decide(self, incoming: Incoming, tags: Floats, stage: Stage) -> None:
        start, count = 0, len(incoming.decisions.codes)
        while start < count:
            t = stage.seen + start + 1
            steps = self.steps(t, stage)
            stop = min(count, start + steps.until - t + 1)
            self.take_steps(incoming, start, stop, t, steps)
            start = stop

    def singly(self, incoming: Incoming, stage: Stage) -> Singly | None:
        t, duals = stage.seen + 1, self.duals
        steps, records = self.steps(t, stage), duals.records
        kernel = unchecked(_decide, incoming, 0, 1, t, Steps(), records, 0.0)

        def decide(j: int) -> None:
            duals.clock = kernel(incoming, j, j + 1, t + j, steps, records, duals.clock)

        return Singly(decide, steps.until - t + 1)

    def take_steps(self, incoming: Incoming, start: int, stop: int, t: int, steps: Steps) -> None:
        step_through(self.duals, incoming, start, stop, t, steps)

    def aim(self, remaining: Floats, stage: Stage) -> None:
        self.duals.aim(np.maximum(remaining, 0.0) / stage.to_come)

    def refund(self, returned: Mapping[int, float], remaining: Floats, stage: Stage) -> None:
        t = stage.seen + 1
        steps = self.steps(t, stage)
        prices = self.duals.prices()
        for resource, amount in returned.items():
            prices[resource] -= (steps.constant + steps.harmonic / (t + steps.shift)) * amount
        self.duals.set(np.maximum(prices, 0.0))


def step_through(duals: Duals, incoming: Incoming, start: int, stop: int, t: int, steps: Steps) -> None:
    """The incoming orders `start` to `stop`, the first of which is the season's order t."""
    duals.clock = _decide(incoming, start, stop, t, steps, duals.records, duals.clock)


@inline
def _price(orders: OrderArrays, n: int, duals: Records, clock: float) -> float:
    price = 0.0
    for k in cells(orders, n):
        price += orders.amounts[k] * current(duals, unsigned(orders.resources[k]), clock)
    return price


@kernel
def _best_row(incoming: Incoming, j: int, duals: Records, clock: float, spreads: bool) -> int:
    """A kernel of its own, so that the loop stays short for plain orders."""
    first, last = rows_of(incoming.decisions, j)
    if last == first + 1:
        return first
    best = NONE_YET
    for row in range(first, last):
        best = weigh(incoming, j, row, _price(incoming.orders, row, duals, clock), best, spreads)
    return best.row


@kernel
def _decide(
    incoming: Incoming, start: int, stop: int, t: int, steps: Steps, duals: Records, clock: float
) -> float:
    """Returns the clock. duals (m,), with d in their levels."""
    orders = incoming.orders
    r, a = orders.rewards, orders.amounts
    for j in range(start, stop):
        n = _best_row(incoming, j, duals, clock, steps.spreads) if len(incoming.decisions.choices) else j
        price = _price(orders, n, duals, clock)
        x = answer(incoming, j, n, price, r[n] >= price and r[n] > steps.above)
        if incoming.quote:
            break
        if x and incoming.mode != SHADOW:
            debit(incoming.accounts, orders, n)
        skipped = steps.but_every and t % steps.but_every == 0
        step = 0.0 if skipped else steps.constant + steps.harmonic / (t + steps.shift)
        for k in cells(orders, n):
            i = unsigned(orders.resources[k])
            duals[i]["price"] = max(0.0, current(duals, i, clock) - step * (duals[i]["level"] - a[k] * x))
            duals[i]["mark"] = clock + step
        clock += step
        t += 1
    return clock
