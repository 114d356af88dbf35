"""A gateway's load: calls to a language model, each held on three caps of a calendar and then settled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bidprice.lab.loadtest.workload import Workload
from bidprice.model.arrays import Floats, Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import CONFIRM, Changes, Lifecycles
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

TEAMS = [f"team-{number}" for number in range(40)]
_USUAL_CALLS, _MOST_DRAWN = 100_000, 200_000
_TOKENS, _TOKEN_COST = (100, 4000), 1e-5
_HOLD_SECONDS = 600.0


def pool_fields() -> dict[str, Any]:
    """A pool with room for a whole month at any rate that one node can take, so that every call is held."""
    resources = {"all": 1e11, **dict.fromkeys(TEAMS, 1e10), "tokens": 1e12}
    return {"resources": resources, "per": dict.fromkeys(resources, "month") | {"tokens": "minute"}}


@dataclass(frozen=True)
class ModelCalls:
    seed: int = 0

    def workload(self, count: int | None, existing: PoolSettings | None) -> Workload:
        if existing:
            raise InvalidInput("model calls go to a scratch pool", field="pool")
        count, draw = count or _USUAL_CALLS, np.random.default_rng(self.seed)
        drawn = min(count, _MOST_DRAWN)
        teams, tokens = draw.integers(len(TEAMS), size=drawn), draw.integers(*_TOKENS, drawn).astype(float)
        used, worth = np.ceil(tokens * draw.uniform(0.1, 1, drawn)), draw.uniform(1, 3, drawn)
        times = np.arange(drawn, dtype=np.float64)
        settled = Changes(
            np.arange(drawn),
            times + 0.5,
            np.full(drawn, CONFIRM),
            _calls(teams, used, worth),
            np.full(drawn, np.nan),
        )
        lives = replace(Lifecycles.plain(times), hold_seconds=np.full(drawn, _HOLD_SECONDS), changes=settled)
        settings = PoolSettings.parse(pool_fields() | {"horizon": count})
        return Workload(settings, _calls(teams, tokens, worth), lives=lives)


def _calls(teams: Ints, tokens: Floats, worth: Floats) -> Orders:
    costs = np.round(tokens * _TOKEN_COST, 9)
    resources = np.column_stack([0 * teams, 1 + teams, 0 * teams + 1 + len(TEAMS)]).astype(np.int32)
    amounts = np.column_stack([costs, costs, tokens])
    return Orders.from_counts(costs * worth, np.full(len(teams), 3), resources.ravel(), amounts.ravel())
