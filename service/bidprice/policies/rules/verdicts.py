"""What the rules do to whole orders, for those who ask outside the decision loop."""

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells, signed
from bidprice.model.arrays import OrderArrays, Records
from bidprice.policies.rules.lookup import NO_EFFECT, RulesFor, further_from_one, merged, too_short_for

VERDICT = np.dtype(
    [
        ("closed_by", np.int64),  # The rule that closes it; or NO_RULE.
        ("too_short_for", np.int64),  # The rule whose `min_periods` it lacks; or NO_RULE.
        ("min_price", np.float64),  # These two are for the whole order.
        ("max_price", np.float64),
        ("max_price_by", np.int64),
        ("demand_factor", np.float64),  # An order that touches a rule's periods has its whole factor.
        ("reward_factor", np.float64),  # This one counts by the share of its periods that the rule picks.
        ("factors_since", np.float64),
    ],
    align=True,
)
EVERY_PERIOD = 2**62


@kernel
def verdicts_on(orders: OrderArrays, rules: RulesFor, most_periods: int) -> Records:
    """One VERDICT for each row. Of more periods than `most_periods`, an even sample stands for all."""
    verdicts = np.zeros(len(orders.rewards), VERDICT)
    for row in range(len(verdicts)):
        verdict, found, length, reward_factor = verdicts[row], NO_EFFECT, 0, 1.0
        for k in cells(orders, row):
            resource, factors = signed(orders.resources[k]), 0.0
            first, stop = rules.timing.span(row, resource)
            length = max(length, (stop - first) * rules.timing.has_periods(resource))
            count = min(stop - first, most_periods)
            for n in range(count):
                effect = rules.effect(row, resource, first + n * (stop - first) // count)
                units = orders.amounts[k] * (stop - first) / count
                verdict["min_price"] += units * effect.min_price
                verdict["max_price"] += units * max(effect.max_price, effect.min_price)
                found, factors = merged(found, effect, False), factors + effect.reward_factor
            reward_factor = further_from_one(reward_factor, factors / count if count else 1.0)
        verdict["closed_by"], verdict["too_short_for"] = found.closed_by, too_short_for(found, length)
        verdict["max_price_by"], verdict["factors_since"] = found.max_price_by, found.factors_since
        verdict["demand_factor"], verdict["reward_factor"] = found.demand_factor, reward_factor
    return verdicts
