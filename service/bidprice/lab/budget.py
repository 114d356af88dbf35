"""The best re-solving frequency under a compute budget: section 3.4 of Sun, Gao, Vitercik and Ye (2025).

Minimise log(T/f) + √f, with Σ m²(m + jf) + 2mf ≤ R, the sum being over j = 1 … k = ⌊T/f⌋.
"""

import math
from typing import NamedTuple

import numpy as np

from bidprice.model.errors import InvalidInput

BEST_UNCONSTRAINED = 4  # the bound falls until here, and rises afterwards


class Choice(NamedTuple):
    resolve_every: int
    resolves: int
    cost: float
    regret_bound: float
    """Up to a constant factor."""


def best_frequency(horizon: int, resources: int, budget: float) -> Choice:
    # Among the f that share a k, the least has both the least cost and, from 4 on, the least bound.
    few = np.arange(1, math.isqrt(horizon) + BEST_UNCONSTRAINED + 1)
    every = np.unique(np.minimum(np.append(few, horizon // few + 1), horizon))
    f, k, m = every.astype(np.float64), (horizon // every).astype(np.float64), float(resources)
    costs = k * m**3 + m**2 * f * k * (k + 1) / 2 + 2 * m * f
    if costs.min() > budget:
        raise InvalidInput(f"no frequency fits; the cheapest costs {costs.min():,.0f}", field="budget")
    bounds = np.log(horizon / f) + np.sqrt(f)
    best = np.where(costs <= budget, bounds, np.inf).argmin()
    return Choice(int(f[best]), int(k[best]), float(costs[best]), float(bounds[best]))
