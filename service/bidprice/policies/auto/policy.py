"""`auto` on the decision path."""

from collections.abc import Mapping

import numpy as np

from bidprice.forecast.history import History
from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import AS_ASKED, IN_TIME, ExpectedTerms, StandingModel, counted_on
from bidprice.ledger.accounts import SeasonAccounts, as_floats, scratch_accounts
from bidprice.ledger.season import overbooking_of
from bidprice.model.arrays import Floats, Saved
from bidprice.model.decisions import DecisionArrays
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.auto import steps
from bidprice.policies.auto.net_demand import NetCapacity
from bidprice.policies.auto.planner import AutoPlanner
from bidprice.policies.auto.tables import Tables
from bidprice.policies.base import Plan, Planner, Policy, PolicyReport, Pricer, ResolveInput, batch_size
from bidprice.policies.loop import REHEARSE, Incoming
from bidprice.policies.overbooking import Overbooking

_DENSITY = 16  # near either end, re-solves are this fraction of the distance to it apart
_SPARSITY = 64  # and never closer than this fraction, since the steps already do what they would
_OPTIONS_SPARSITY = 8
_WIDE = 32  # resources
_FRESH_SHARE = (
    0.3  # a result is dropped if the distance to either end has since changed by more than this ratio
)
_INITIAL_PRICES_WORTH = 50  # orders


class Auto(Policy):
    state_version = 2
    sample_limit = 2**18
    forecasts = True

    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self.duals.records["gain"] = 0.0
        self._known = np.zeros(0, steps.RESOURCE)
        self._season = np.zeros(1, steps.SEASON)
        self._tables = steps.UnitValues(np.zeros(0), np.zeros((0, 0)))
        self._season["forgotten"] = -self._head_start
        self._season["pacing"] = settings.pacing == "even"
        self._aimed_with: PoolSettings | None = None
        self._counted = IN_TIME
        self._has_options = False
        """Whether the last plan was for orders with options."""

    @property
    def _head_start(self) -> int:
        """How many orders' worth of evidence the initial prices count for."""
        if not self.settings.initial_prices:
            return 0
        return min(_INITIAL_PRICES_WORTH, (self.settings.horizon or 10**9) // 10)

    def _prices(self, stage: Stage, expected: ExpectedTerms = AS_ASKED) -> steps.AutoPrices:
        duals = self.duals
        return steps.AutoPrices(
            duals.records, duals.clock, self._known, self._season, self._tables, expected, stage
        )

    def pricer(self, incoming: Incoming, tags: Floats, stage: Stage, start: int) -> Pricer:
        expected = AS_ASKED
        if self.standing:
            came = incoming.times
            if not len(came):
                seen = stage.seen + 1.0 + np.arange(len(incoming.decisions.codes))
                came = seen / (seen + np.maximum(np.abs(stage.horizon - seen), 1.0))
            if len(choices := incoming.decisions.choices):
                tags, came = (
                    np.repeat(np.broadcast_to(each, len(choices)), choices["count"]) for each in (tags, came)
                )
            expected = self.standing.expect(Orders.of(incoming.orders), tags, came, self._counted)
        return Pricer(steps.decide, self._prices(stage, expected))

    def aim(self, remaining: Floats, stage: Stage) -> None:
        if self.settings is not self._aimed_with:
            self._take_up(self.settings, stage)
        self.duals.aim(self._levels(remaining))

    def _levels(self, remaining: Floats) -> Floats:
        known = self._known
        levels: Floats = known["boost"] * np.maximum(remaining + known["returning"] - known["withheld"], 0.0)
        return levels

    def _take_up(self, settings: PoolSettings, stage: Stage) -> None:
        if not stage.seen:
            self._season["began"] = stage.progress if stage.progress < 1 else 0.0
        self._season["count"] = 0 if settings.timed else settings.horizon
        added = np.zeros(len(settings.resources) - len(self._known), steps.RESOURCE)
        added["boost"], added["ceiling"] = (
            1.0,
            steps.NO_CEILING if settings.initial_prices or stage.seen else 0,
        )
        self._known = np.concatenate([self._known, added]).astype(steps.RESOURCE)
        self.returning = self._known["returning"]
        self._known["capacity"] = np.add(list(settings.resources.values()), overbooking_of(settings))
        allowance, cost = Overbooking.of(settings)
        self._known["withheld"], self._known["margin"], self._known["cost"] = allowance, -allowance, cost
        self.standing = self.standing and self.standing.widened(len(self._known))
        self._aimed_with = settings

    def refund(self, returned: Mapping[int, float], remaining: Floats, stage: Stage) -> None:
        """What was counted on moves no price. The next re-solve sees whether more or less has come."""
        returning, surplus = self._known["returning"], {}
        for resource, amount in returned.items():
            expected = counted_on(amount, float(returning[resource]))
            returning[resource] -= expected
            if amount != expected:
                surplus[resource] = amount - expected
        if surplus:
            amounts = np.zeros(len(remaining))
            amounts[list(surplus)] = list(surplus.values())
            self._allow_for(amounts, remaining, stage)

    def _allow_for(self, surplus: Floats, remaining: Floats, stage: Stage) -> None:
        """More is left than the prices assume: the pacing part of a step, in reverse."""
        together = self._season["demands"][0] / max(stage.seen, 1)
        step = steps.PACING / (stage.to_come + together)
        moved = self.duals.prices() - self.duals.records["gain"] * step * surplus
        self.duals.set(np.maximum(np.minimum(moved, self._known["ceiling"]), 0.0))
        self.aim(remaining, stage)

    def next_resolve(self, stage: Stage, history: History) -> int:
        f = batch_size(self.settings, stage)
        if self.settings.resolve_every:
            return (stage.seen // f + 1) * f
        to_nearer_end = min(stage.seen, stage.to_come)
        if history or len(self._tables.knots):  # these plans take longer to make, and last longer
            f = max(f, stage.horizon // 256)
        else:
            f = max(f, to_nearer_end // _SPARSITY)
        width = len(self._known)
        # The more resources, the less the steps' diagonal can stand in for a re-solve.
        gap = stage.to_come // 4 if history else to_nearer_end // max(_DENSITY, 2 * width * (width <= _WIDE))
        # But a few orders tell little about very many, and their LP is slow.
        least = min(width // 4, stage.horizon // 32) if width > _WIDE else 0
        if self._has_options:  # each of these re-solves goes through all the orders several times
            least = max(least, to_nearer_end // _OPTIONS_SPARSITY)
        return stage.seen + max(min(f, gap), least, 1)

    def planner(self) -> Planner:
        return AutoPlanner()

    def swap_in(self, plan: Plan, given: ResolveInput, now: ResolveInput) -> bool:
        if plan.prices is None:
            return False
        asked, (trust, forgotten) = given.stage, plan.extras["season"]
        # An old result is worse than the steps since. A history's plan has the whole season in it, though.
        if not trust and min(asked.seen / now.stage.seen, now.stage.to_come / asked.to_come) < _FRESH_SHARE:
            return False
        self._season["planned"], self._season["trust"] = 1.0, trust
        self._season["forgotten"] = forgotten - self._head_start
        if trust or asked.seen >= 4 * self._head_start:
            self._adopt(plan.extras)
            self.duals.set(plan.prices)
        else:
            self._adopt(plan.extras | Tables.none(len(plan.prices))._asdict())
            self._known["ceiling"] = steps.NO_CEILING
            self.duals.set(self._with_initial_prices(plan.prices, asked.seen))
        self.duals.records["level"] = self._levels(given.remaining)
        if now.stage.seen > asked.seen or not np.array_equal(given.remaining, now.remaining):
            self._catch_up(given, now)
        return True

    def _catch_up(self, given: ResolveInput, now: ResolveInput) -> None:
        """Step new prices through the orders that they missed, then allow for what really sold."""
        missed, accounts = now.sample.since(given.stage.seen), scratch_accounts(given.remaining)
        first, returning = len(now.sample.orders) - len(missed), self._known["returning"]
        progress = now.sample.progress[first:] if self.settings.timed else np.zeros(0)
        really = returning.copy()
        if self.standing:
            really += now.returning - given.returning
        incoming = Incoming(missed.every_option.arrays, progress, DecisionArrays.blank_for(missed), REHEARSE)
        loop, prices, _ = self.pricer(incoming, now.sample.tags[first:], given.stage, 0)
        loop(incoming, SeasonAccounts(accounts, False), prices, 0, len(missed))
        surplus = now.remaining - as_floats(accounts) + (really - returning)
        returning[:] = really
        self._allow_for(surplus, now.remaining, now.stage)

    def _adopt(self, extras: Saved) -> None:
        known, gains, measured = self._known, self.duals.records["gain"], extras["gains"] > 0
        gains[measured] = extras["gains"][measured]
        known["measured"] = np.maximum(known["measured"], measured)
        known["boost"], known["unit"], known["cells"] = extras["boosts"], extras["units"], extras["cells"]
        known["ceiling"], known["demand"] = extras["ceilings"], extras["demands"]
        known["first_cell"] = np.cumsum(extras["cells"]) - extras["cells"]
        self._set_tables(extras["knots"], extras["values"])
        for name in NetCapacity._fields:
            known[name] = extras[name]
        self._set_standing(extras)
        self._has_options = "options" in extras

    def _set_standing(self, saved: Saved) -> None:
        self.standing = StandingModel.load(saved)
        self.looks_ahead = self.standing is not None
        self._counted = saved["counted"].item() if self.standing else IN_TIME

    def _set_tables(self, knots: Floats, values: Floats) -> None:
        self._tables = steps.UnitValues(knots, values.reshape(len(knots), int(self._known["cells"].sum())))

    def _with_initial_prices(self, prices: Floats, seen: int) -> Floats:
        """Over the first orders the LP knows less than whoever gave the initial prices."""
        initial = self.settings.initial_prices
        given = np.array(
            [initial.get(name, price) for name, price in zip(self.settings.resources, prices, strict=True)]
        )
        weight = (1 - seen / (4 * self._head_start)) ** 2
        blend: Floats = weight * given + (1 - weight) * prices
        return blend

    def prices(self, remaining: Floats, stage: Stage) -> Floats:
        prices = self.duals.prices()
        steps.unit_values(self._prices(stage), remaining, prices)
        return prices

    def report(self, sold: Floats, stage: Stage) -> PolicyReport:
        """Its prices fall as far as they must, so it can sell all that the orders to come ask for."""
        known, season = self._known, self._season[0]
        demand = known["demand"] if season["planned"] else known["asked"] / max(stage.seen, 1)
        return PolicyReport(known["refused"], demand, known["unit"] > 0, float(season["trust"]))

    def save(self) -> Saved:
        standing = self.standing.save() | {"counted": np.array([self._counted])} if self.standing else {}
        return (
            super().save()
            | standing
            | ({"options": np.zeros(0)} if self._has_options else {})
            | {
                "resources": self._known.view(np.float64),
                "season": self._season.view(np.float64),
                "knots": self._tables.knots,
                "values": self._tables.values.reshape(-1),
            }
        )

    def load(self, saved: Saved) -> None:
        super().load(saved)
        self._known = saved["resources"].copy().view(steps.RESOURCE)
        self.returning = self._known["returning"]
        self._season = saved["season"].copy().view(steps.SEASON)
        self._set_tables(saved["knots"].copy(), saved["values"].copy())
        self._set_standing(saved)
        self._has_options = "options" in saved
