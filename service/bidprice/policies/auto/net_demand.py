"""The orders to come and the capacity left for them, net of cancellations and settlements.

A *sure* order is one that will stand as it is. A real order that has an even chance of being cancelled is
worth half a sure one. The LP can take it at half its size instead, which is its *mean* terms, but value
tables need whole units.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.history import AverageSeason, History
from bidprice.forecast.sample import Sample, SampleView
from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import IN_THE_END, IN_TIME, ExpectedReturns, StandingModel
from bidprice.forecast.standing_fit import learn
from bidprice.forecast.thinning import spread_out
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.policies.base import ResolveInput
from bidprice.policies.parameters import SCHEDULE
from bidprice.solver.columns import distinct

_MOST_ORDERS = 4096  # So many of the season's orders stand for all in a forecast of sure orders.


class NetCapacity(NamedTuple):
    """Each field has a value for each resource. A plan sells `remaining + returning - withheld`."""

    returning: Floats
    """What the orders on the books will give back in time to be sold again."""
    withheld: Floats
    """The part of the overbooking allowance that is not worth its cost."""
    margin: Floats
    """Added to `remaining + returning`, it gives the capacity that is expected to be free in the end."""
    variance: Floats
    """The variance of the capacity that is free in the end."""


class _FitInputs(NamedTuple):
    """The state of the season when the model was fitted."""

    history: History
    allowance: Floats
    changes: int
    stage: Stage

    def is_outdated_by(self, now: "_FitInputs") -> bool:
        moved = abs(now.stage.progress - self.stage.progress)
        return (
            now.history is not self.history
            or not np.array_equal(now.allowance, self.allowance)
            or now.changes > self.changes * SCHEDULE.refit_growth
            or now.stage.seen > self.stage.seen * SCHEDULE.refit_growth + 4
            or moved > min(1 / 16, (1 - self.stage.progress) / 2)
        )


class NetDemand:
    """It keeps a model of what will stand as long as it may, since the LP starts afresh with each."""

    def __init__(self) -> None:
        self.model: StandingModel | None = None
        self.counted = IN_TIME
        """Whether capacity is limited by what is on the books at once, or by what stands IN_THE_END."""
        self._kept_to_the_end = 1.0
        self._fitted: _FitInputs | None = None
        self._came = np.zeros(1)
        self._copy = Sample(0)
        self._copied_with: object = None
        self._average: AverageSeason | None = None

    def update(self, given: ResolveInput) -> bool:
        """Fit the model again if it is outdated. Returns whether it changed."""
        if given.outcomes is None:
            had_one, self.model, self._fitted = self.model is not None, None, None
            return had_one
        allowance = given.overbooking.allowance
        occasion = _FitInputs(given.history, allowance, given.outcomes.changes, given.stage)
        if self._fitted and not self._fitted.is_outdated_by(occasion):
            return False
        model = self.model = learn(given.outcomes, given.history, given.sample, len(given.remaining))
        self._fitted, self._average, self._copied_with = occasion, None, None
        self._came = np.array([(1 + given.outcomes.this_season.now) / 2])
        past = given.history.outcomes or given.outcomes.this_season.outcomes
        self._kept_to_the_end = model.kept_to_the_end(past) if allowance.any() else 1.0
        # If the allowance covers what is cancelled too late to sell again, capacity in the end is the limit.
        is_covered = (allowance > 0) & (allowance >= (1 - self._kept_to_the_end) * given.capacity)
        self.counted = IN_THE_END if 2 * is_covered.sum() > len(allowance) else IN_TIME
        return True

    def capacity(self, given: ResolveInput) -> NetCapacity:
        allowance, nothing = given.overbooking.allowance, np.zeros(len(given.remaining))
        if not (self.model and given.outcomes):
            return NetCapacity(nothing, allowance, -allowance, nothing)
        books, sold = given.outcomes.this_season, given.capacity - given.remaining
        in_time = ExpectedReturns.of(books, sold, self.model, IN_TIME).mean
        if not allowance.any():
            return NetCapacity(in_time, nothing, nothing, nothing)
        in_the_end, variance = ExpectedReturns.of(books, sold, self.model, IN_THE_END)
        # There are two limits: what may be on the books at once, and what may stand in the end at no cost.
        at_once, at_no_cost = given.remaining + in_time, given.remaining + in_the_end - allowance
        if self.counted == IN_THE_END:
            at_once = at_once * self._kept_to_the_end
        else:
            at_no_cost = at_no_cost / self._kept_to_the_end
        withheld = np.where(allowance > 0, np.maximum(at_once - at_no_cost, 0.0), 0.0)
        returning = at_once - given.remaining
        return NetCapacity(returning, withheld, in_the_end - allowance - returning, variance)

    def mean_sample(self, sample: SampleView, version: object) -> SampleView:
        """The sample with each order on its mean terms. Those stay the same until `version` changes."""
        if not self.model:
            return sample
        if self._copied_with != version:
            self._copy, self._copied_with = Sample(2**40, sample.first), version
        added, tags = sample.since(sample.first + len(self._copy)), sample.tags[len(self._copy) :]
        self._copy.add(self.model.expect(added, tags, self._came, self.counted).mean_terms(added), 0.0)
        return self._copy.view()

    def sure_orders(self, sample: SampleView, first: int) -> tuple[Orders, Floats]:
        """The season's orders from `first` on, as sure ones, and each one's part in the average order."""
        assert self.model
        skipped = max(0, first - sample.first)
        chosen = skipped + spread_out(len(sample.orders) - skipped, _MOST_ORDERS)
        orders = sample.orders.take(chosen)
        expected = self.model.expect(orders, sample.tags[chosen], self._came, self.counted)
        types, type_of = distinct(expected.sure_terms(orders))
        return types, np.bincount(type_of, expected.shares_of(orders) / len(chosen)).astype(np.float64)

    def sure_history(self, history: History) -> AverageSeason:
        """The history's average season, with each order as the part of a sure one that it is worth."""
        if not self.model:
            return history.average
        self._average = self._average or self.sure_season(history.average)
        return self._average

    def sure_season(self, average: AverageSeason) -> AverageSeason:
        if not self.model:
            return average
        orders = average.types.take(average.type_of)
        expected = self.model.expect(orders, average.tags, average.progress, self.counted)
        types, type_of = distinct(expected.sure_terms(orders))
        return average._replace(
            types=types, type_of=type_of, weights=average.weights * expected.shares_of(orders)
        )
