"""`auto`'s state on the decision path: its prices, when it re-solves, and how it takes up a plan.

`steps` prices and learns from each order, and `planner` makes the plans.
"""

from collections.abc import Mapping

import numpy as np

from bidprice.forecast.history import History
from bidprice.forecast.stage import NEVER, Stage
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
from bidprice.policies.parameters import CAUTION, SCHEDULE, STEPS
from bidprice.policies.rules.rulebook import NO_RULES
from bidprice.policies.safety_net import SafetyNet


class Auto(Policy):
    state_version = 3
    sample_limit = 2**18
    forecasts = True
    net: SafetyNet

    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self.duals.records["gain"], self.net = 0.0, SafetyNet()
        self._resources = np.zeros(0, steps.RESOURCE)
        self._season = np.zeros(1, steps.SEASON)
        self._tables = steps.UnitValues(np.zeros(0), np.zeros((0, 0)))
        self._season["forgotten"] = -self._head_start
        self._season["pacing"] = settings.pacing == "even"
        self._aimed_with: PoolSettings | None = None
        self._counted = IN_TIME
        """It is the last plan's `NetDemand.counted`."""
        self._has_options = False
        """Whether the last plan was for orders with options."""

    @property
    def _head_start(self) -> int:
        """How many orders the initial prices count for. They fade over four times as many."""
        if not self.settings.initial_prices:
            return 0
        return min(STEPS.initial_prices_orders // 4, (self.settings.horizon or 10**9) // 10)

    def _left_as_a_cap(self, seen: int) -> int:
        """For how many more orders it acts as a plain cap, if it was told nothing of its demand."""
        if seen >= CAUTION.first_orders or self.settings.horizon or self.settings.initial_prices:
            return 0
        return 0 if self._season["trust"][0] else CAUTION.first_orders - seen

    def _prices(self, stage: Stage, expected: ExpectedTerms = AS_ASKED, start: int = 0) -> steps.AutoPrices:
        state = self.duals.records, self.duals.clock, self._resources, self._season, self._tables
        candidates = self.net.candidates
        if self._left_as_a_cap(stage.seen + start):
            candidates = candidates._replace(factor=0.0)
        return steps.AutoPrices(*state, expected, stage, candidates)

    def pricer(self, incoming: Incoming, tags: Floats, stage: Stage, start: int) -> Pricer:
        expected = AS_ASKED
        if self.standing:
            came = incoming.times
            if not len(came):
                seen = stage.seen + 1.0 + np.arange(len(incoming.decisions.codes))
                came = seen / (seen + np.maximum(np.abs(stage.horizon - seen), 1.0))
            if len(choices := incoming.decisions.choices):
                tags = np.repeat(np.broadcast_to(tags, len(choices)), choices["count"])
                came = np.repeat(np.broadcast_to(came, len(choices)), choices["count"])
            expected = self.standing.expect(Orders.of(incoming.orders), tags, came, self._counted)
        left = self._left_as_a_cap(stage.seen + start)
        return Pricer(steps.decide, self._prices(stage, expected, start), start + left if left else NEVER)

    def aim(self, remaining: Floats, stage: Stage) -> None:
        if self.settings is not self._aimed_with:
            self._take_up(self.settings, stage)
        self.duals.aim(self._levels(remaining))

    def count_from(self, progress: float) -> None:
        self._season["began"] = np.minimum(self._season["began"], progress)

    def _levels(self, remaining: Floats) -> Floats:
        """What the steps aim to sell of each resource."""
        left = remaining + self._resources["returning"] - self._resources["withheld"]
        levels: Floats = self._resources["boost"] * np.maximum(left, 0.0)
        return levels

    def _take_up(self, settings: PoolSettings, stage: Stage) -> None:
        if not stage.seen:
            self._season["began"] = stage.progress if stage.progress < 1 else 0.0
        self._season["count"] = 0 if settings.timed else settings.horizon
        added = np.zeros(len(settings.resources) - len(self._resources), steps.RESOURCE)
        added["boost"] = 1.0
        added["ceiling"] = steps.NO_CEILING if settings.initial_prices or stage.seen else 0
        resources = self._resources = np.concatenate([self._resources, added]).astype(steps.RESOURCE)
        self.returning = resources["returning"]
        resources["capacity"] = np.add(list(settings.resources.values()), overbooking_of(settings))
        allowance, cost = Overbooking.of(settings)
        resources["withheld"], resources["margin"], resources["cost"] = allowance, -allowance, cost
        self.standing = self.standing and self.standing.widened(len(resources))
        self.net.widen(len(resources))
        self._aimed_with = settings

    def refund(self, returned: Mapping[int, float], remaining: Floats, stage: Stage) -> None:
        """A return that was expected moves no price. The next re-solve sees whether more or less has come."""
        returning, surplus = self._resources["returning"], {}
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
        """Lower the prices, as more is left than they assume. This reverses the 1/(T - t) part of a step."""
        together = self._season["demands"][0] / max(stage.seen, 1)
        step = STEPS.depleting / (stage.to_come + together)
        moved = self.duals.prices() - self.duals.records["gain"] * step * surplus
        self.duals.set(np.maximum(np.minimum(moved, self._resources["ceiling"]), 0.0))
        self.aim(remaining, stage)

    def next_resolve(self, stage: Stage, history: History) -> int:
        f = batch_size(self.settings, stage)
        if self.settings.resolve_every:
            return (stage.seen // f + 1) * f
        to_nearer_end, width = min(stage.seen, stage.to_come), len(self._resources)
        is_slow, is_wide = history or len(self._tables.knots), width > SCHEDULE.wide
        f = max(f, stage.horizon // SCHEDULE.slow_plans if is_slow else to_nearer_end // SCHEDULE.sparsity)
        # The more resources there are, the less the steps' diagonal can stand in for a re-solve.
        density = max(SCHEDULE.density, 0 if is_wide else 2 * width)
        most = stage.to_come // 4 if history else to_nearer_end // density
        # But a few orders tell little about very many resources, and their LP is slow.
        least = min(width // 4, stage.horizon // 32) if is_wide else 0
        if self._has_options:
            least = max(least, to_nearer_end // SCHEDULE.options_sparsity)
        return stage.seen + max(min(f, most), least, 1)

    def planner(self) -> Planner:
        return AutoPlanner()

    def swap_in(self, plan: Plan, given: ResolveInput, now: ResolveInput) -> bool:
        if plan.prices is None:
            return False
        asked, (trust, forgotten, has_options) = given.stage, plan.extras["season"]
        # An old result is worse than the steps since. A history's plan has the whole season in it, though.
        ratios = asked.seen / max(now.stage.seen, 1), now.stage.to_come / asked.to_come
        if not trust and min(ratios) < SCHEDULE.fresh_share:
            return False
        self._season["planned"], self._season["trust"] = 1.0, trust
        self._has_options, self.net.bounds = bool(has_options), plan.bounds
        self.net.lean(plan.extras["prior"].item())
        self._season["forgotten"] = forgotten - self._head_start
        if trust or asked.seen >= 4 * self._head_start:
            self._adopt(plan.extras)
            self.duals.set(plan.prices)
        else:
            self._adopt(plan.extras | Tables.none(len(plan.prices))._asdict())
            self._resources["ceiling"] = steps.NO_CEILING
            self.duals.set(self._with_initial_prices(plan.prices, asked.seen))
        self.duals.records["level"] = self._levels(given.remaining)
        if now.stage.seen > asked.seen or not np.array_equal(given.remaining, now.remaining):
            self._catch_up(given, now)
        return True

    def _catch_up(self, given: ResolveInput, now: ResolveInput) -> None:
        """Step new prices through the orders that they missed, then allow for what really sold."""
        missed, accounts = now.sample.since(given.stage.seen), scratch_accounts(given.remaining)
        first, returning = len(now.sample.orders) - len(missed), self._resources["returning"]
        progress = now.sample.progress[first:] if self.settings.timed else np.zeros(0)
        really = returning.copy()
        if self.standing:
            really += now.returning - given.returning
        tags, rules = now.sample.tags[first:], NO_RULES
        if now.rules:
            rules = now.rules.rulebook.in_a_season(missed, tags, np.array([now.rules.now]))
        decisions = DecisionArrays.blank_for(missed)
        incoming = Incoming(missed.every_option.arrays, progress, decisions, REHEARSE, rules)
        self.decide(incoming, SeasonAccounts(accounts, False), tags, given.stage)
        surplus = now.remaining - as_floats(accounts) + (really - returning)
        returning[:] = really
        self._allow_for(surplus, now.remaining, now.stage)

    def _adopt(self, extras: Saved) -> None:
        resources, gains, measured = self._resources, self.duals.records["gain"], extras["gains"] > 0
        gains[measured] = extras["gains"][measured]
        resources["measured"] = np.maximum(resources["measured"], measured)
        resources["unit"], resources["cells"] = extras["units"], extras["cells"]
        resources["ceiling"], resources["demand"] = extras["ceilings"], extras["demands"]
        resources["boost"] = extras["boosts"]
        resources["first_cell"] = np.cumsum(extras["cells"]) - extras["cells"]
        self._set_tables(extras["knots"], extras["values"])
        for name in NetCapacity._fields:
            resources[name] = extras[name]
        self._set_standing(extras)

    def _set_standing(self, saved: Saved) -> None:
        self.standing = StandingModel.load(saved)
        self.looks_ahead = self.standing is not None
        self._counted = saved["counted"].item() if self.standing else IN_TIME

    def _set_tables(self, knots: Floats, values: Floats) -> None:
        cells = int(self._resources["cells"].sum())
        self._tables = steps.UnitValues(knots, values.reshape(len(knots), cells))

    def _with_initial_prices(self, prices: Floats, seen: int) -> Floats:
        """Blend in the initial prices, since the first orders tell less than the operator knows."""
        initial, names = self.settings.initial_prices, self.settings.resources
        given = np.array([initial.get(name, price) for name, price in zip(names, prices, strict=True)])
        weight = (1 - seen / (4 * self._head_start)) ** 2
        blend: Floats = weight * given + (1 - weight) * prices
        return blend

    def prices(self, remaining: Floats, stage: Stage) -> Floats:
        prices = self.duals.prices()
        steps.unit_values(self._prices(stage), remaining, prices)
        return prices

    def report(self, sold: Floats, stage: Stage) -> PolicyReport:
        """Its prices fall as far as they must, so it expects to sell all that the orders to come ask for."""
        resources, season = self._resources, self._season[0]
        demand = resources["demand"] if season["planned"] else resources["asked"] / max(stage.seen, 1)
        return PolicyReport(resources["refused"], demand, resources["unit"] > 0, float(season["trust"]))

    def save(self) -> Saved:
        own = {
            "resources": self._resources.view(np.float64),
            "season": self._season.view(np.float64),
            "knots": self._tables.knots,
            "values": self._tables.values.reshape(-1),
            "counted": np.array([self._counted]),
        } | ({"options": np.zeros(0)} if self._has_options else {})
        return super().save() | own | self.net.save() | (self.standing.save() if self.standing else {})

    def load(self, saved: Saved) -> None:
        super().load(saved)
        self._resources = saved["resources"].copy().view(steps.RESOURCE)
        self.returning = self._resources["returning"]
        self._season = saved["season"].copy().view(steps.SEASON)
        self._set_tables(saved["knots"].copy(), saved["values"].copy())
        self._set_standing(saved)
        self.net.load(saved)
        self._has_options = "options" in saved
