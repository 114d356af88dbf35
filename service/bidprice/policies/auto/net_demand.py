"""Putting a re-solve in terms of what will stand: the orders to come, and what is left for them."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.history import AverageSeason, History, spread_out
from bidprice.forecast.sample import Sample, SampleView
from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import IN_THE_END, IN_TIME, ExpectedReturns, StandingModel
from bidprice.forecast.standing_fit import learn
from bidprice.model.arrays import Floats, Saved
from bidprice.model.orders import Orders
from bidprice.policies.base import ResolveInput
from bidprice.solver.columns import distinct

_FEW = 4096  # orders
_REFIT = 1.125  # the model is fitted again when the orders or the changes have grown by this factor


class NetCapacity(NamedTuple):
    """Each has a value for each resource. The plan is for `remaining + returning - withheld`."""

    returning: Floats
    withheld: Floats
    """Overbooking that is not worth its cost."""
    margin: Floats
    """Added to `remaining + returning`, it gives the capacity that is expected to be free in the end."""
    variance: Floats
    """Of that."""


class _FitInputs(NamedTuple):
    """When a model was fitted."""

    history: History
    allowance: Floats
    changes: int
    stage: Stage

    def is_outdated_by(self, now: "_FitInputs") -> bool:
        moved = abs(now.stage.progress - self.stage.progress)
        return (
            now.history is not self.history
            or not np.array_equal(now.allowance, self.allowance)
            or now.changes > self.changes * _REFIT
            or now.stage.seen > self.stage.seen * _REFIT + 4
            or moved > min(1 / 16, (1 - self.stage.progress) / 2)
        )


class NetDemand:
    """It keeps one model for as long as it may, since the season's LP starts afresh with each."""

    def __init__(self) -> None:
        self.model: StandingModel | None = None
        self._counted = IN_TIME
        self._kept_to_the_end = 1.0
        """Of the demand that is not back in time."""
        self._fitted: _FitInputs | None = None
        self._came = np.zeros(1)
        self._copy = Sample(0)
        self._copied_with: object = None
        self._average: AverageSeason | None = None

    def update(self, given: ResolveInput) -> bool:
        """Returns whether the model is new."""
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
        some = past.take(spread_out(len(past.rows), _FEW))
        stay, stand = (
            model.expect(some.asked, some.rows["tag"].copy(), some.rows["came"].copy(), counted).shares.sum()
            for counted in (IN_TIME, IN_THE_END)
        )
        self._kept_to_the_end = float(stand / stay) if stay else 1.0
        # If the allowance covers what is cancelled too late to sell again, capacity in the end is the limit.
        is_covered = (allowance > 0) & (allowance >= (1 - self._kept_to_the_end) * given.capacity)
        self._counted = IN_THE_END if 2 * is_covered.sum() > len(allowance) else IN_TIME
        return True

    def books(self, given: ResolveInput) -> NetCapacity:
        allowance, nothing = given.overbooking.allowance, np.zeros(len(given.remaining))
        if not (self.model and given.outcomes):
            return NetCapacity(nothing, allowance, -allowance, nothing)
        books, sold = given.outcomes.this_season, given.capacity - given.remaining
        in_time = ExpectedReturns.of(books, sold, self.model, IN_TIME).mean
        if not allowance.any():
            return NetCapacity(in_time, nothing, nothing, nothing)
        in_the_end, variance = ExpectedReturns.of(books, sold, self.model, IN_THE_END)
        # Two limits: what may be on the books at once, and what may stand in the end at no cost.
        at_once, at_no_cost = given.remaining + in_time, given.remaining + in_the_end - allowance
        if self._counted == IN_THE_END:
            at_once = at_once * self._kept_to_the_end
        else:
            at_no_cost = at_no_cost / self._kept_to_the_end
        withheld = np.where(allowance > 0, np.maximum(at_once - at_no_cost, 0.0), 0.0)
        returning = at_once - given.remaining
        return NetCapacity(returning, withheld, in_the_end - allowance - returning, variance)

    def save(self) -> Saved:
        return self.model.save() | {"counted": np.array([self._counted])} if self.model else {}

    def mean_sample(self, sample: SampleView, version: object) -> SampleView:
        """With each order's mean terms. Its orders stay the same until `version` changes."""
        if not self.model:
            return sample
        if self._copied_with != version:
            self._copy, self._copied_with = Sample(2**40, sample.first), version
        added, tags = sample.since(sample.first + len(self._copy)), sample.tags[len(self._copy) :]
        self._copy.add(self.model.expect(added, tags, self._came, self._counted).mean_terms(added), 0.0)
        return self._copy.view()

    def sure_orders(self, sample: SampleView, first: int) -> tuple[Orders, Floats]:
        """Sure orders, and how many of each an order of the season, from `first` on, is worth."""
        assert self.model
        skipped = max(0, first - sample.first)
        chosen = skipped + spread_out(len(sample.orders) - skipped, _FEW)
        orders = sample.orders.take(chosen)
        expected = self.model.expect(orders, sample.tags[chosen], self._came, self._counted)
        types, type_of = distinct(expected.sure_terms(orders))
        return types, np.bincount(type_of, expected.shares_of(orders) / len(chosen)).astype(np.float64)

    def sure_history(self, history: History) -> AverageSeason:
        """Each past order as so much of a sure one."""
        average = history.average
        if not self.model:
            return average
        if not self._average:
            orders = average.types.take(average.type_of)
            expected = self.model.expect(orders, average.tags, average.progress, self._counted)
            types, type_of = distinct(expected.sure_terms(orders))
            self._average = average._replace(
                types=types, type_of=type_of, weights=average.weights * expected.shares_of(orders)
            )
        return self._average
