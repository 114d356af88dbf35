"""`auto` on the decision path."""

from collections.abc import Mapping

import numpy as np

from bidprice.model.arrays import Flags, Floats
from bidprice.model.decisions import Outcomes
from bidprice.model.settings import PoolSettings
from bidprice.policies.accounts import ACCOUNT, SHADOW
from bidprice.policies.auto import steps
from bidprice.policies.auto.planner import AutoPlanner
from bidprice.policies.base import Moment, Plan, Planner, Policy, Question, Run, Saved
from bidprice.policies.history import History

_DENSITY = 16  # near either end, re-solves are this fraction of the distance to it apart
_FRESH_SHARE = 0.3  # a result that saw less of the season's orders is worse than the steps since
_INITIAL_PRICES_WORTH = 50  # orders


class Auto(Policy):
    sample_limit = 2**18
    plans_from_history = True

    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self.duals.records["gain"] = 0.0
        self._known = np.zeros(0, steps.RESOURCE)
        self._season = np.zeros(1, steps.SEASON)
        self._tables: steps.Tables = np.zeros(0), np.zeros((0, 0))
        self._season["forgotten"] = -self._head_start

    @property
    def _head_start(self) -> int:
        """How many orders' worth of evidence the initial prices count for."""
        if not self.settings.initial_prices:
            return 0
        return min(_INITIAL_PRICES_WORTH, (self.settings.horizon or 10**9) // 10)

    def decide(self, run: Run, moment: Moment) -> None:
        out = run.outcomes
        self.duals.clock = steps.decide(
            run.orders.arrays,
            run.progress,
            run.accounts,
            run.mode,
            run.quote,
            (out.codes, out.prices, out.lacking),
            self.duals.records,
            self.duals.clock,
            self._known,
            self._season,
            self._tables,
            moment.seen,
            moment.horizon,
        )

    def aim(self, remaining: Floats, moment: Moment) -> None:
        if len(remaining) > len(self._known):
            added = np.zeros(len(remaining) - len(self._known), steps.RESOURCE)
            added["boost"] = 1.0
            self._known = np.concatenate([self._known, added]).astype(steps.RESOURCE)
        self.duals.aim(self._known["boost"] * np.maximum(remaining, 0.0))

    def refund(self, returned: Mapping[int, float], remaining: Floats, moment: Moment) -> None:
        prices, gains = self.duals.prices(), self.duals.records["gain"]
        together = self._season["demands"][0] / max(moment.seen, 1)
        for resource, amount in returned.items():
            prices[resource] -= gains[resource] * amount / (moment.to_come + together)
        self.duals.set(np.maximum(prices, 0.0))
        self.aim(remaining, moment)

    def next_resolve(self, moment: Moment, history: History) -> int:
        f = self.batch(moment)
        if self.settings.resolve_every:
            return (moment.seen // f + 1) * f
        if history:
            gap = min(max(f, moment.horizon // 256), moment.to_come // _DENSITY)
        else:
            gap = min(f, min(moment.seen, moment.to_come) // _DENSITY)
        # A few orders tell little about many resources, and their LP is slow.
        width = len(self._known)
        return moment.seen + max(1, gap, min(width // 4, moment.horizon // 32) if width > 32 else 1)

    def planner(self) -> Planner:
        return AutoPlanner()

    def land(self, plan: Plan, question: Question, now: Question) -> bool:
        if plan.prices is None:
            return False
        extras, seen = plan.extras, question.moment.seen
        trust, forgotten = extras["season"]
        if not trust and seen < _FRESH_SHARE * now.moment.seen:
            return False
        self._season["planned"], self._season["trust"] = 1.0, trust
        self._season["forgotten"] = forgotten - self._head_start
        self._adopt(extras)
        self.duals.set(self._with_initial_prices(plan.prices, seen) if not trust else plan.prices)
        self.duals.records["level"] = self._known["boost"] * np.maximum(question.remaining, 0.0)
        missed = now.seen.since(seen)
        if len(missed):
            # Catch up: step the new prices through the orders that came while they were being solved.
            accounts = np.zeros(len(self._known), ACCOUNT)
            self.decide(Run(missed, np.zeros(0), accounts, SHADOW, Outcomes.blank(0)), question.moment)
            self.aim(now.remaining, now.moment)
        return True

    def _adopt(self, extras: Saved) -> None:
        known, gains, measured = self._known, self.duals.records["gain"], extras["measured"] > 0
        gains[measured] = extras["gains"][measured]
        known["measured"] = np.maximum(known["measured"], measured)
        known["boost"], known["unit"], known["cells"] = extras["boosts"], extras["units"], extras["cells"]
        known["first_cell"] = np.cumsum(extras["cells"]) - extras["cells"]
        self._set_tables(extras["knots"], extras["values"])

    def _set_tables(self, knots: Floats, values: Floats) -> None:
        self._tables = knots, values.reshape(len(knots), int(self._known["cells"].sum()))

    def _with_initial_prices(self, prices: Floats, seen: int) -> Floats:
        """Over the first orders the LP knows less than whoever gave the initial prices."""
        if not self._head_start or seen >= 4 * self._head_start:
            return prices
        initial = self.settings.initial_prices
        given = np.array(
            [initial.get(name, price) for name, price in zip(self.settings.resources, prices, strict=True)]
        )
        weight = (1 - seen / (4 * self._head_start)) ** 2
        blend: Floats = weight * given + (1 - weight) * prices
        return blend

    def prices(self, remaining: Floats, moment: Moment) -> Floats:
        prices = self.duals.prices()
        steps.unit_values(self._known, self._tables, moment.progress, remaining, prices)
        return prices

    def uses_tables(self) -> Flags:
        flags: Flags = self._known["unit"] > 0
        return flags

    def history_trust(self) -> float | None:
        return float(self._season["trust"][0])

    def save(self) -> Saved:
        return super().save() | {
            "resources": self._known.view(np.float64),
            "season": self._season.view(np.float64),
            "knots": self._tables[0],
            "values": self._tables[1].reshape(-1),
        }

    def load(self, saved: Saved) -> None:
        super().load(saved)
        self._known = saved["resources"].copy().view(steps.RESOURCE)
        self._season = saved["season"].copy().view(steps.SEASON)
        self._set_tables(saved["knots"].copy(), saved["values"].copy())
