"""What the paper's policies share: after each order, p ← (p - step · (d - a·x))⁺.

Here p is the prices, a the order's demand, x is 1 if it was booked, and d is the capacity for each order.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bidprice.forecast.stage import NEVER, Stage
from bidprice.kernels.compiled import kernel, with_methods
from bidprice.kernels.orders import cells, signed, unsigned
from bidprice.ledger.accounts import SeasonAccounts
from bidprice.model.arrays import Floats, Records
from bidprice.policies.base import Policy, Pricer
from bidprice.policies.duals import current
from bidprice.policies.loop import Advice, Incoming, decide_orders
from bidprice.policies.price import NO_PRICE, Part, Price
from bidprice.policies.rules.lookup import NO_EFFECT


class Steps(NamedTuple):
    """The step after order t is `constant + harmonic / (t + shift)`, for t up to `until`."""

    until: int = NEVER
    constant: float = 0.0
    harmonic: float = 0.0
    shift: float = 0.0
    but_every: int = 0
    """If set, there is no step after an order whose t is a multiple of this."""


@with_methods
class SteppedPrices(NamedTuple):
    duals: Records
    """(resources,), with d as their levels."""
    clock: Floats
    seen: int
    """How many of the season's orders came before the incoming ones."""
    steps: Steps

    def price(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, row: int
    ) -> tuple[Price, float, float]:
        orders, added, clock = incoming.orders, NO_PRICE, self.clock[0]
        for k in cells(orders, row):
            i, amount = signed(orders.resources[k]), orders.amounts[k]
            part = Part(i, 0, amount, amount * current(self.duals, unsigned(i), clock))
            # With two calls, the bounds are compiled out of the usual one, which halves the loop's time.
            if incoming.rules.has_bounds:
                added = added.plus(part, incoming.rules.effect(row, i, 0), incoming.decisions.parts)
            else:
                added = added.plus(part, NO_EFFECT, incoming.decisions.parts)
        price = added.rounded(orders.rewards[row], 0.0)
        return added, price, price

    def learn(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, advice: Advice, is_booked: bool
    ) -> None:
        orders, duals, steps = incoming.orders, self.duals, self.steps
        clock, t = self.clock[0], self.seen + order + 1
        skipped = steps.but_every and t % steps.but_every == 0
        step = 0.0 if skipped else steps.constant + steps.harmonic / (t + steps.shift)
        for k in cells(orders, advice.row):
            i, taken = unsigned(orders.resources[k]), orders.amounts[k] * is_booked
            duals[i]["price"] = max(0.0, current(duals, i, clock) - step * (duals[i]["level"] - taken))
            duals[i]["mark"] = clock + step
        self.clock[0] = clock + step


@kernel
def decide(incoming: Incoming, accounts: SeasonAccounts, prices: SteppedPrices, start: int, stop: int) -> int:
    return decide_orders(incoming, accounts, prices, start, stop)


class SteppedPolicy(Policy):
    @abstractmethod
    def steps(self, t: int, stage: Stage) -> Steps:
        """The steps from order t on, the first order being t = 1."""

    @property
    def final_step_constant(self) -> float:
        return self.settings.final_step_constant or self.settings.step_constant

    def pricer(self, incoming: Incoming, tags: Floats, stage: Stage, start: int) -> Pricer:
        steps = self.steps(stage.seen + start + 1, stage)
        prices = SteppedPrices(self.duals.records, self.duals.clock, stage.seen, steps)
        return Pricer(decide, prices, steps.until - stage.seen)

    def aim(self, remaining: Floats, stage: Stage) -> None:
        self.duals.aim(np.maximum(remaining, 0.0) / stage.to_come)

    def refund(self, returned: Mapping[int, float], remaining: Floats, stage: Stage) -> None:
        t = stage.seen + 1
        steps = self.steps(t, stage)
        prices = self.duals.prices()
        for resource, amount in returned.items():
            prices[resource] -= (steps.constant + steps.harmonic / (t + steps.shift)) * amount
        self.duals.set(np.maximum(prices, 0.0))
