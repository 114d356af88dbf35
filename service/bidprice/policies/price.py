"""An order's price, added up from its *parts*: one for each resource and period that it takes.

A policy prices each part. The rules' bounds are applied here, and the reasons for the price are noted.
"""

from typing import NamedTuple

from bidprice.kernels.compiled import with_methods
from bidprice.model.arrays import Records
from bidprice.model.decisions import NO_RULE
from bidprice.policies.rules.lookup import Effect, bounded

_FLOOR_ROUNDING = 1e-12


class Part(NamedTuple):
    resource: int
    period: int
    amount: float
    price: float
    """The policy's, for the whole amount."""


@with_methods
class Price(NamedTuple):
    total: float = 0.0
    unbounded: float = 0.0
    """What it would be without the rules."""
    floor: float = 0.0
    """The sum of the parts' minimum prices."""
    parts: int = 0
    """How many it has."""
    heaviest: float = 0.0
    resource: int = 0
    period: int = 0
    """These three are of the dearest part."""
    raised_by: int = NO_RULE
    lowered_by: int = NO_RULE

    def plus(self, part: Part, bounds: Effect, noted: Records) -> "Price":
        """`noted` is `DecisionArrays.parts`."""
        price, rule = bounded(bounds, part.amount, part.price)
        if len(noted):
            note = noted[self.parts]
            note["resource"] = part.resource
            note["period"] = part.period
            note["price"] = price
            note["rule"] = rule
        is_heaviest = price > self.heaviest
        is_floored = rule == bounds.min_price_by != NO_RULE and price > 0
        return Price(
            self.total + price,
            self.unbounded + part.price,
            self.floor + part.amount * bounds.min_price,
            self.parts + 1,
            price if is_heaviest else self.heaviest,
            part.resource if is_heaviest else self.resource,
            part.period if is_heaviest else self.period,
            rule if is_floored and (is_heaviest or self.raised_by == NO_RULE) else self.raised_by,
            bounds.max_price_by if price < part.price else self.lowered_by,
        )

    def rounded(self, reward: float, tolerance: float) -> float:
        """A total that is above the reward only by rounding is lowered to it, so that the order is accepted.

        `tolerance` is the share by which the policy's own prices may be off.
        """
        slack = tolerance * abs(self.total - self.floor) + _FLOOR_ROUNDING * abs(self.floor)
        return reward if self.total - slack <= reward < self.total else self.total

    def rule_behind(self, reward: float, pays: bool) -> int:
        """The rule whose minimum is in a price that refuses, or that lowered one which would have."""
        if pays:
            return self.lowered_by if reward < self.unbounded else NO_RULE
        return self.raised_by


NO_PRICE = Price()
