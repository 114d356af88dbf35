"""The level of rewards: the model of `regimes`, with rewards in the place of arrivals.

In the place of time stands what the orders were expected to offer, so rewards that do as expected are level.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast import regimes
from bidprice.forecast.arrivals import BLOCKS, Bins
from bidprice.forecast.evidence import FEWEST_ORDERS, lumpiness, sizes
from bidprice.model.arrays import Floats, Ints
from bidprice.model.orders import Orders

FEWEST_FOR_A_LEVEL = 4 * BLOCKS  # orders
_HYPOTHESES = regimes.Hypotheses.of(
    [(1e-4, 30.0, 0.7), (0.06, 8.0, 0.2), (0.3, 20.0, 0.1)],  # steady; steps; waves
    stop=1e-9,
    falls_for=0.5,
)
_RIPPLE = 0.003  # no level is steadier than this from block to block
_SURE = 0.95  # that this season's rewards have moved, before any of its orders are set aside
_EARLY_ERROR = 0.03  # how far the first half of a season's level may be from the second's, on a log scale
_BINS = 2 * BLOCKS


class OwnLevel(NamedTuple):
    kept: float
    """The share of the orders, latest first, that stand for those to come."""
    level: float
    """The rewards to come, over theirs."""


def of_this_season(orders: Orders, units: Floats, rest: float) -> OwnLevel:
    """`rest` is how many orders are to come for each of these."""
    rewards, bins = _rewards(orders), _bins(len(orders))
    worth = _Worth.of(orders, rewards, units)
    if not (binned := _binned(rewards, worth.expected(orders), bins, lumpiness(orders, units))):
        return OwnLevel(1.0, 1.0)
    dispersion = binned.dispersion(_RIPPLE)
    fit = regimes.fit(binned.blocks(dispersion, binned.counts.sum() / dispersion), _HYPOTHESES)
    chances = np.exp(fit.log_weights - fit.log_weights.max())
    chances /= chances.sum()
    if chances[:, 0].sum() * (1 - fit.chance_of_trend(0)) > 1 - _SURE:
        return OwnLevel(1.0, 1.0)
    to_come = float(np.median(fit.paths(chances, rest))) / rest
    # The present regime's orders; or all, if the rewards are expected back at their mean.
    first = min((0, int(chances.sum(axis=0).argmax())), key=lambda block: abs(fit.rate(block) - to_come))
    return OwnLevel(1 - first / BLOCKS, to_come / max(fit.rate(first), to_come / 4, 1e-300))


def against_history(
    orders: Orders, past: Orders, places: Floats, units: Floats, rest: float, error: float
) -> float:
    """This season's rewards over the history's, as far as the evidence goes.

    `past` is the history so far, and `places` says where among its orders each of this season's came.
    `rest` is how many orders are to come for each of these, and `error` how far seasons usually differ,
    on a log scale.
    """
    rewards, bins, past_rewards = _rewards(orders), _bins(len(orders)), _rewards(past)
    worth = _Worth.of(past, past_rewards, units)
    # What the history offered at about the same time, over what its resources were worth on the whole.
    edges = places[np.minimum(bins.searchsorted(np.arange(_BINS + 1)), len(places) - 1)]
    lacking = np.maximum(FEWEST_ORDERS - np.diff(edges), 0.0) / 2
    spans = np.rint([edges[:-1] - lacking, edges[1:] + lacking]).clip(0, len(past)).astype(np.int64)
    offered, usual = (
        np.diff(np.append(0.0, np.cumsum(each))[spans], axis=0)[0]
        for each in (past_rewards, worth.expected(past))
    )
    expected = worth.expected(orders) * np.divide(offered, usual, out=np.ones(_BINS), where=usual > 0)[bins]
    noise = lumpiness(orders, units) + lumpiness(past, units) * len(orders) / len(past)
    if not (binned := _binned(rewards, expected, bins, noise)):
        return 1.0
    # The bins' scatter shows both their noise and whether the ratio is any steady thing.
    arrivals = binned.counts.sum()
    scatter = float(((binned.counts - arrivals * binned.lengths) ** 2).sum()) / arrivals
    variance = max(scatter, 1.0) / arrivals + _EARLY_ERROR**2 * min(rest, 100.0)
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
        return np.bincount(np.repeat(np.arange(len(orders)), orders.counts), parts, len(orders)).astype(
            np.float64
        )


def _rewards(orders: Orders) -> Floats:
    """No one order makes a regime: the largest two count as the third."""
    return np.clip(orders.rewards, 0.0, max(np.sort(orders.rewards)[-3:][0], 0.0))


def _bins(count: int) -> Ints:
    return np.arange(count) * _BINS // count


def _binned(rewards: Floats, expected: Floats, bins: Ints, noise: float) -> Bins | None:
    """As so many Poisson arrivals as would vary alike. `noise` multiplies independent orders' variance."""
    total, whole = rewards.sum(), expected.sum()
    if not (total > 0 and whole > 0):
        return None
    strays = rewards / total - expected / whole
    arrivals = 1 / max(noise * float(strays @ strays), 1e-9)
    return Bins(np.bincount(bins, rewards) * (arrivals / total), np.bincount(bins, expected) / whole + 1e-12)
