import math

import numpy as np
import pytest

from bidprice.lab.budget import best_frequency
from bidprice.model.errors import InvalidInput


@pytest.mark.parametrize(("horizon", "m"), [(10, 1), (11, 40), (97, 2), (360, 5), (1000, 3)])
def test_it_matches_trying_every_frequency(horizon, m):
    costs = {
        f: sum(m**2 * (m + j * f) for j in range(1, horizon // f + 1)) + 2 * m * f
        for f in range(1, horizon + 1)
    }
    for budget in np.geomspace(min(costs.values()), 2 * max(costs.values()), 60):
        fitting = [f for f, cost in costs.items() if cost <= budget]
        best = min(fitting, key=lambda f: math.log(horizon / f) + math.sqrt(f))
        assert best_frequency(horizon, m, budget)[:3] == (best, horizon // best, costs[best])
    with pytest.raises(InvalidInput, match=f"the cheapest costs {min(costs.values()):,}"):
        best_frequency(horizon, m, min(costs.values()) - 1)
