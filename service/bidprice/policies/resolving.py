"""The paper's re-solve: p = argmin d_t·p + (1/t) Σ (r_j - a_j·p)⁺, with d_t = b_t / (T - t)."""

import numpy as np

from bidprice.forecast.history import History
from bidprice.forecast.sample import SampleView
from bidprice.forecast.stage import Stage
from bidprice.model.arrays import Saved
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan, Planner, ResolveInput, batch_size
from bidprice.policies.rules.seasons import LimitedSample
from bidprice.policies.stepping import SteppedPolicy, Steps
from bidprice.solver.options.working_set import OptionsWorkingSet
from bidprice.solver.problem import Solution
from bidprice.solver.working_set import WorkingSet

# An order that ties with the LP's prices is accepted. This keeps the solver's rounding from refusing it.
_SHADE = 1 - 1e-11


class SeasonLp:
    """The LP over the orders seen, kept up to date from one re-solve to the next."""

    def __init__(self) -> None:
        self.working_set: WorkingSet | OptionsWorkingSet = WorkingSet(0)
        self._first, self._limited = -1, LimitedSample()

    def update(self, given: ResolveInput, seen: SampleView, first: int = 0) -> WorkingSet | OptionsWorkingSet:
        """Add the new orders. The season's `first` orders are left out, as are any no longer sampled.

        `seen` is the input's sample, on the terms to plan with.
        """
        first, width, version = max(first, seen.first), len(given.remaining), self._limited.version
        orders = self._limited.of(given.rules, given.sample, seen.since(first), first)
        kind = OptionsWorkingSet if orders.options else WorkingSet
        is_same = (first, width, version) == (self._first, self.working_set.width, self._limited.version)
        if not (is_same and isinstance(self.working_set, kind)):
            self.working_set, self._first = kind(width), first
        self.working_set.grow_to(orders)
        return self.working_set

    def solve(self, given: ResolveInput, first: int = 0) -> Solution:
        working_set = self.update(given, given.sample, first)
        return working_set.solve(np.maximum(given.remaining, 0.0) * (working_set.count / given.stage.to_come))


class ResolvedPolicy(SteppedPolicy):
    """It re-solves when t is a multiple of f, unless a resource is oversold."""

    sample_limit = 2**21

    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self._swapped_at = 0

    def next_resolve(self, stage: Stage, history: History) -> int:
        f = batch_size(self.settings, stage)
        if self.settings.resolve_first_batch and stage.seen < f:
            return stage.seen + 1
        return (stage.seen // f + 1) * f

    def planner(self) -> Planner:
        lp, may_oversell = SeasonLp(), not self.settings.enforce_capacity

        def plan(given: ResolveInput) -> Plan:
            violated = may_oversell and given.remaining.min() < 0
            return Plan(None if violated else lp.solve(given).prices * _SHADE)

        return plan

    def swap_in(self, plan: Plan, given: ResolveInput, now: ResolveInput) -> bool:
        self._swapped_at = now.stage.seen
        return super().swap_in(plan, given, now)

    def hold(self, t: int, until: int, patience: int) -> Steps:
        """Take no steps up to `until`, unless no re-solve is swapped in for `patience` orders."""
        if t <= self._swapped_at + patience:
            return Steps(min(until, self._swapped_at + patience))
        return Steps(until, harmonic=self.settings.step_constant)

    def save(self) -> Saved:
        return super().save() | {"landed_at": np.array([self._swapped_at], np.float64)}

    def load(self, saved: Saved) -> None:
        super().load(saved)
        self._swapped_at = int(saved["landed_at"][0])
