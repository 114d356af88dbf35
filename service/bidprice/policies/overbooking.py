"""What overbooking costs. How much stands in the end is taken to be normally distributed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.ledger.season import overbooking_of
from bidprice.model.arrays import Floats
from bidprice.model.settings import PoolSettings


class Overbooking(NamedTuple):
    """How far each resource may be overbooked at a cost, and that cost. Both are zero for any other."""

    allowance: Floats
    cost: Floats

    @staticmethod
    def of(settings: PoolSettings) -> "Overbooking":
        allowance, cost = np.zeros((2, len(settings.resources)))
        if settings.overbooking_cost:
            given = [settings.overbooking.get(name, 0.0) for name in settings.resources]
            allowance[:] = (
                given if settings.per else overbooking_of(settings)
            )  # a period has its own capacity
            cost[:] = [settings.overbooking_cost.get(name, 0.0) for name in settings.resources]
        return Overbooking(allowance * (cost > 0), cost * (allowance > 0))


@inline
def excess(mean: float, variance: float) -> float:
    """The expected positive part of a normal variable."""
    if variance <= 0:
        return max(mean, 0.0)
    deviation = math.sqrt(variance)
    return deviation * math.exp(-0.5 * mean * mean / variance) / math.sqrt(2 * math.pi) + mean * chance(
        mean, variance
    )


@inline
def chance(mean: float, variance: float) -> float:
    """The chance that a normal variable is positive."""
    return 0.5 * math.erfc(-mean / math.sqrt(2 * variance)) if variance > 0 else 1.0 * (mean > 0)


@kernel
def shortfalls(means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The chance that more stands than capacity, and by how much on average. `means` are net of capacity."""
    chances, amounts = np.empty(len(means)), np.empty(len(means))
    for i in range(len(means)):
        chances[i], amounts[i] = chance(means[i], variances[i]), excess(means[i], variances[i])
    return chances, amounts


def add_standing(
    balances: Sequence[tuple[str, dict[str, Any]]], back: Floats, variances: Floats, settings: PoolSettings
) -> None:
    """Add to each resource's balance what is expected to stand of it, when so much comes `back`."""
    above = np.array([balance["sold"] - balance["capacity"] for _, balance in balances], np.float64)
    # Unless orders grow, no more can stand than is sold.
    chances, amounts = shortfalls(above - back, np.where((above > 0) | (back < 0), variances, 0.0))
    for (name, balance), returned, chance, amount in zip(
        balances, back.tolist(), chances.tolist(), amounts.tolist(), strict=True
    ):
        balance.update(
            expected_to_stand=balance["sold"] - returned,
            shortfall_chance=chance,
            expected_overbooking_cost=amount * settings.overbooking_cost.get(name, 0.0),
        )
