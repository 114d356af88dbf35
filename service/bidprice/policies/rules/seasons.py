"""Applying the rules to the orders that a season's re-solve expects."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.history import AverageSeason
from bidprice.forecast.outliers import NO_BOUNDS
from bidprice.forecast.sample import SampleView
from bidprice.forecast.thinning import scatter, spread_out
from bidprice.kernels.buffer import with_room
from bidprice.model.arrays import Floats, Records
from bidprice.model.calendar import Window
from bidprice.model.orders import Orders
from bidprice.policies.rules.planning import Limited, best_rate
from bidprice.policies.rules.rulebook import Rulebook
from bidprice.solver.columns import distinct

_MOST_ORDERS = 4096  # So many of the season's orders stand for all.
_STAGES = 64  # Rules that go by the time are looked at again so often in a window,
_STAGE_SECONDS = 900.0  # and this often without one.


class SeasonRules(NamedTuple):
    """A season's rules at one moment."""

    rulebook: Rulebook
    window: Window | None
    now: float
    progress: float

    @property
    def version(self) -> tuple[Rulebook, Window | None, float]:
        """While it is the same, the rules are taken to do the same to the orders to come."""
        length = (self.window.closes - self.window.opens) / _STAGES if self.window else _STAGE_SECONDS
        return self.rulebook, self.window, self.now // length if self.rulebook.is_timed else 0.0

    def seconds_at(self, progress: Floats) -> Floats:
        """Without a window, all orders are taken to come now."""
        if not self.window:
            return np.full(len(progress), self.now)
        return self.window.opens + progress * (self.window.closes - self.window.opens)

    def times_to_come(self, start: int, stop: int) -> Floats:
        """For a sample's orders from one place to another: points of progress, spread over what is left."""
        return self.progress + (1 - self.progress) * scatter(start + 1, stop + 1)

    def verdicts(self, orders: Orders, tags: Floats, progress: Floats) -> Records:
        """One for each option."""
        tags, times = (orders.for_each_option(each) for each in (tags, self.seconds_at(progress)))
        return self.rulebook.verdicts(orders.every_option, tags, times, None)

    def usual_sample(self, sample: SampleView, first: int) -> tuple[AverageSeason, float]:
        """The season's orders from `first` on, without the factors that held when they came.

        They are spread over what is left of the season, and have the weight of one order in all if there were
        no such factors. Also returns the mean of what their rewards were multiplied by.
        """
        skipped = max(0, first - sample.first)
        chosen = skipped + spread_out(len(sample.orders) - skipped, _MOST_ORDERS)
        chosen = chosen[np.argsort(to_come := self.times_to_come(0, len(chosen)))]
        orders, tags, came = sample.orders.take(chosen), sample.tags[chosen], sample.progress[chosen]
        verdicts, terms = self.verdicts(orders, tags, came), orders.every_option
        were_set = orders.for_each_option(self.seconds_at(came)) >= verdicts["factors_since"]
        weights, levels = (
            1 / np.where(were_set, verdicts[it], 1.0) for it in ("demand_factor", "reward_factor")
        )
        types, type_of = distinct(orders.on_terms(terms.with_rewards(terms.rewards * levels)))
        weights = weights[orders.as_options().firsts[:-1]] / len(chosen)
        return AverageSeason(types, type_of, np.sort(to_come), weights, tags, NO_BOUNDS), float(levels.mean())

    def applied(self, asked: AverageSeason, sure: AverageSeason) -> AverageSeason:
        """`sure` has the same orders as `asked`, on the terms that a plan takes them to have."""
        offers, orders = asked.types.take(asked.type_of), sure.types.take(sure.type_of)
        verdicts, terms = self.verdicts(offers, asked.tags, asked.progress), orders.every_option
        rewards, sizes = terms.rewards * verdicts["reward_factor"], terms.sizes()
        limited = Limited.of(self.rulebook, verdicts, offers.every_option.rewards * verdicts["reward_factor"])
        worth = limited.worth(rewards, sizes)
        types, type_of = distinct(orders.on_terms(terms.with_rewards(worth)))
        weights = sure.weights * verdicts["demand_factor"][orders.as_options().firsts[:-1]]
        return sure._replace(types=types, type_of=type_of, weights=weights)


class LimitedSample:
    """A season's sample under the rules' limits. It keeps its work, as the LP over the sample does."""

    def __init__(self) -> None:
        self.version: object = None
        """While it is the same, the orders that `of` gives only grow in number."""
        self._judged_with: object = None
        self._count, self._rows, self._worth, self._best = 0, 0, np.zeros(0), 0.0

    def of(self, rules: SeasonRules | None, asked: SampleView, planned: Orders, first: int) -> Orders:
        """`planned` has the orders from `first` on, on the terms that a plan takes them to have."""
        if not (rules and rules.rulebook.has_limits):
            self.version = self._judged_with = None
            return planned
        terms, before = planned.every_option, self._worth[: self._rows]
        if (occasion := (*rules.version, first, len(planned).bit_length())) != self._judged_with:
            self._judged_with, self._count, self._rows, self._worth = occasion, 0, 0, np.zeros(0)
            self._best = best_rate(terms.rewards, terms.sizes())
        is_afresh, added = not self._count, asked.since(first + self._count)
        tags = asked.tags[len(asked.tags) - len(added) :]
        to_come = rules.times_to_come(self._count, len(planned))
        limited = Limited.of(rules.rulebook, rules.verdicts(added, tags, to_come), added.every_option.rewards)
        new, self._worth = terms.between(self._rows, len(terms)), with_room(self._worth, len(terms))
        self._worth[self._rows : len(terms)] = limited.worth(new.rewards, new.sizes(), self._best)
        self._count, self._rows = len(planned), len(terms)
        if is_afresh and not (self.version and np.array_equal(before, self._worth[: len(before)])):
            self.version = object()
        return planned.on_terms(terms.with_rewards(self._worth[: len(terms)]))
