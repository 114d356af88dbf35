"""The *level* of rewards: how much more or less orders now pay for the same resources.

It uses the model of `regimes`. Rewards take the place of arrivals, and what the orders were expected to offer
takes the place of time.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast import regimes
from bidprice.forecast.arrivals import BLOCKS, Bins
from bidprice.forecast.evidence import FEWEST_ORDERS, lumpiness, sizes
from bidprice.forecast.parameters import CORRECTIONS
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders

FEWEST_FOR_A_LEVEL = 4 * BLOCKS  # With fewer orders, no level is measured.
_HYPOTHESES = regimes.Hypotheses.of(CORRECTIONS.level_hypotheses, stop=1e-9, falls_for=0.5)
_BINS = 2 * BLOCKS


class OwnLevel(NamedTuple):
    kept: float
    """The share of the orders, latest first, that stand for those to come."""
    level: float
    """The rewards to come, over those of the orders that are kept."""


def of_this_season(orders: Orders, units: Floats, rest: float) -> OwnLevel:
    """See whether the level has moved during these orders. `rest` is how many are to come for each."""
    rewards = _rewards(orders)
    worth = _Worth.of(orders, rewards, units)
    if not (binned := _binned(rewards, worth.expected(orders), lumpiness(orders, units))):
        return OwnLevel(1.0, 1.0)
    dispersion = binned.dispersion(CORRECTIONS.level_ripple)
    fit = regimes.fit(binned.blocks(dispersion, binned.counts.sum() / dispersion), _HYPOTHESES)
    chances = np.exp(fit.log_weights - fit.log_weights.max())
    chances /= chances.sum()
    if chances[:, 0].sum() * (1 - fit.chance_of_trend(0)) > 1 - CORRECTIONS.level_confidence:
        return OwnLevel(1.0, 1.0)
    to_come = float(np.median(fit.paths(chances, rest))) / rest
    # Keep the present regime's orders; or all of them, if the rewards are expected back at their mean.
    first = min((0, int(chances.sum(axis=0).argmax())), key=lambda block: abs(fit.rate(block) - to_come))
    return OwnLevel(1 - first / BLOCKS, to_come / max(fit.rate(first), to_come / 4, 1e-300))


def against_history(orders: Orders, past: Orders, units: Floats, rest: float, error: float) -> float:
    """This season's rewards over the history's, shrunk towards 1 as far as the evidence is weak.

    `past` is the history up to the same point. `rest` is how many orders are to come for each one seen, and
    `error` is how far seasons usually differ, on a log scale.
    """
    rewards, expected = _rewards(orders), _Worth.of(past, _rewards(past), units).expected(orders)
    noise = lumpiness(orders, units) + lumpiness(past, units) * len(orders) / len(past)
    if not (binned := _binned(rewards, expected, noise)):
        return 1.0
    # The bins' scatter shows both their noise and whether the ratio is any steady thing.
    arrivals = binned.counts.sum()
    scatter = float(((binned.counts - arrivals * binned.lengths) ** 2).sum()) / arrivals
    variance = max(scatter, 1.0) / arrivals + CORRECTIONS.early_level_error**2 * min(rest, 100.0)
    logs = np.log(rewards.sum() / expected.sum()) + regimes.NORMAL * np.sqrt(variance)
    weights = regimes.plausibility(logs / error)
    return float(np.exp(logs @ weights / weights.sum()))


class _Worth(NamedTuple):
    """The mean reward for a unit of each resource, so that a turn to dearer ones is not taken for a rise."""

    of_a_unit: Floats

    @staticmethod
    def of(orders: Orders, rewards: Floats, units: Floats) -> "_Worth":
        size, resources = sizes(orders, units), orders.resources[orders.span]
        amounts = np.abs(orders.amounts[orders.span]) / units[resources]
        offered = np.bincount(resources, amounts * np.repeat(rewards / size, orders.counts), len(units))
        # A resource that few orders have asked for leans on the mean of all.
        mean, asked = rewards.sum() / size.sum(), np.bincount(resources, amounts, len(units))
        return _Worth((offered + FEWEST_ORDERS * mean) / (asked + FEWEST_ORDERS) / units)

    def expected(self, orders: Orders) -> Floats:
        parts = np.abs(orders.amounts[orders.span]) * self.of_a_unit[orders.resources[orders.span]]
        return orders.sum_by_order(parts)


def _rewards(orders: Orders) -> Floats:
    """The rewards, with the largest two cut down to the third, so that no one order makes a regime."""
    return np.clip(orders.rewards, 0.0, max(np.sort(orders.rewards)[-3:][0], 0.0))


def _binned(rewards: Floats, expected: Floats, noise: float) -> Bins | None:
    """Turn rewards into as many Poisson arrivals as would vary alike. `noise` multiplies their variance."""
    total, whole = rewards.sum(), expected.sum()
    if not (total > 0 and whole > 0):
        return None
    bins = np.arange(len(rewards)) * _BINS // len(rewards)
    strays = rewards / total - expected / whole
    arrivals = 1 / max(noise * float(strays @ strays), 1e-9)
    return Bins(np.bincount(bins, rewards) * (arrivals / total), np.bincount(bins, expected) / whole + 1e-12)
