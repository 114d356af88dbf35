"""`auto` on the decision path."""

from collections.abc import Mapping

import numpy as np

from bidprice.model.arrays import Flags, Floats
from bidprice.model.decisions import Outcomes
from bidprice.model.settings import PoolSettings
from bidprice.policies.accounts import SHADOW, as_floats, scratch_accounts
from bidprice.policies.auto import steps
from bidprice.policies.auto.planner import AutoPlanner
from bidprice.policies.auto.tables import Tables
from bidprice.policies.base import Moment, Plan, Planner, Policy, Question, Run, Saved
from bidprice.policies.history import History

_DENSITY = 16  # near either end, re-solves are this fraction of the distance to it apart
_SPARSITY = 1024  # and never closer than this fraction, since the steps already do what they would
_WIDE = 32  # resources
_FRESH_SHARE = (
    0.3  # a result is dropped if the distance to either end has since changed by more than this ratio
)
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
        amounts = np.zeros(len(remaining))
        amounts[list(returned)] = list(returned.values())
        self._allow_for(amounts, remaining, moment)

    def _allow_for(self, surplus: Floats, remaining: Floats, moment: Moment) -> None:
        """More is left than the prices assume: the pacing part of a step, in reverse."""
        together = self._season["demands"][0] / max(moment.seen, 1)
        step = steps.PACING / (moment.to_come + together)
        self.duals.set(np.maximum(self.duals.prices() - self.duals.records["gain"] * step * surplus, 0.0))
        self.aim(remaining, moment)

    def next_resolve(self, moment: Moment, history: History) -> int:
        f = self.batch(moment)
        if self.settings.resolve_every:
            return (moment.seen // f + 1) * f
        if history or len(self._tables[0]):  # these plans take longer to make, and last longer
            f = max(f, moment.horizon // 256)
        to_nearer_end = min(moment.seen, moment.to_come)
        f = max(f, to_nearer_end // _SPARSITY)
        width = len(self._known)
        # The more resources, the less the steps' diagonal can stand in for a re-solve.
        gap = moment.to_come // 4 if history else to_nearer_end // max(_DENSITY, 2 * width * (width <= _WIDE))
        # But a few orders tell little about very many, and their LP is slow.
        return moment.seen + max(
            min(f, gap), min(width // 4, moment.horizon // 32) if width > _WIDE else 0, 1
        )

    def planner(self) -> Planner:
        return AutoPlanner()

    def land(self, plan: Plan, question: Question, now: Question) -> bool:
        if plan.prices is None:
            return False
        asked, (trust, forgotten) = question.moment, plan.extras["season"]
        # An old result is worse than the steps since. A history's plan has the whole season in it, though.
        if not trust and min(asked.seen / now.moment.seen, now.moment.to_come / asked.to_come) < _FRESH_SHARE:
            return False
        self._season["planned"], self._season["trust"] = 1.0, trust
        self._season["forgotten"] = forgotten - self._head_start
        if trust or asked.seen >= 4 * self._head_start:
            self._adopt(plan.extras)
            self.duals.set(plan.prices)
        else:
            self._adopt(plan.extras | Tables.none(len(plan.prices))._asdict())
            self.duals.set(self._with_initial_prices(plan.prices, asked.seen))
        self.duals.records["level"] = self._known["boost"] * np.maximum(question.remaining, 0.0)
        if now.moment.seen > asked.seen or not np.array_equal(question.remaining, now.remaining):
            self._catch_up(question, now)
        return True

    def _catch_up(self, question: Question, now: Question) -> None:
        """Step new prices through the orders that they missed, then allow for what really sold."""
        missed, accounts = now.seen.since(question.moment.seen), scratch_accounts(question.remaining)
        progress = (
            now.seen.progress[len(now.seen.orders) - len(missed) :] if self.settings.timed else np.zeros(0)
        )
        self.decide(Run(missed, progress, accounts, SHADOW, Outcomes.blank(0)), question.moment)
        self._allow_for(now.remaining - as_floats(accounts), now.remaining, now.moment)

    def _adopt(self, extras: Saved) -> None:
        known, gains, measured = self._known, self.duals.records["gain"], extras["gains"] > 0
        gains[measured] = extras["gains"][measured]
        known["measured"] = np.maximum(known["measured"], measured)
        known["boost"], known["unit"], known["cells"] = extras["boosts"], extras["units"], extras["cells"]
        known["first_cell"] = np.cumsum(extras["cells"]) - extras["cells"]
        self._set_tables(extras["knots"], extras["values"])

    def _set_tables(self, knots: Floats, values: Floats) -> None:
        self._tables = knots, values.reshape(len(knots), int(self._known["cells"].sum()))

    def _with_initial_prices(self, prices: Floats, seen: int) -> Floats:
        """Over the first orders the LP knows less than whoever gave the initial prices."""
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
