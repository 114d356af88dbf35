"""What is expected to stand of an order, and of those on the books. `forecast.standing_fit` fits the model.

Three things can happen: a hold lapses, a firm order is cancelled, or an order is settled on other terms. Its
reward counts if it stands in the end. Its demand counts unless it comes back in time to be sold again.
"""

import math
from typing import NamedTuple

import numpy as np

from bidprice.forecast.outcomes import Outcomes, SeasonOutcomes
from bidprice.forecast.survival import AGES, Place, place, summed_to
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Flags, Floats, Ints, OrderArrays, Saved
from bidprice.model.orders import Orders

LAPSE, CANCELLATION, SETTLEMENT = range(3)
AMOUNTS, REWARD = range(2)
LEADS = 11  # classes, each half as long as the last
REWARDS = 3  # classes, of equal numbers of orders
MAX_SEGMENTS = 64
UNCHANGED = (0.0, 1.0, 0.0, 0.0)
"""The line of an amount that is settled as asked."""
CLASSES = LEADS + REWARDS + MAX_SEGMENTS + 1
IN_TIME, IN_THE_END = 0.8, 1e100
"""How much of the wait for an order's use may pass, for what it gives back to count."""
_SHORTEST_LEAD = 0.5 ** (LEADS - 1)
_LEAST_SHARE = 0.01
_IN_PROPORTION = 0.05  # an order's amounts shrink together unless they differ by more: whole units stay whole
RATE_ERROR = 0.1  # of what is expected back
_NEW: Flags = np.zeros(1, np.bool_)
_NOT_YET: Floats = np.full(1, -math.inf)


class StandingModel(NamedTuple):
    """The model. A row is for LAPSE, CANCELLATION and so on."""

    hazards: Floats
    """(3, len(AGES) + 1), summed."""
    factors: Floats
    """(3, CLASSES, phases): the classes by lead, then by reward, then by segment."""
    shifts: Floats
    """(2, MAX_SEGMENTS + 1, 2): what a segment adds to the intercept and slope of AMOUNTS and REWARD."""
    segments: Floats
    """Their codes, ascending. All others share the last class."""
    reward_edges: Floats
    sale_ends: Floats
    """(m,): the progress at which each resource is last asked for, which is taken for the time of its use."""
    lines: Floats
    """(m + 1, 4): a settled amount's intercept and slope on what was asked, and the units of their shifts.

    Those units follow how much it varies, so one that is always as asked stays so. The last is the reward's.
    """

    def save(self) -> Saved:
        return {f"standing.{name}": array.reshape(-1) for name, array in self._asdict().items()}

    @staticmethod
    def load(saved: Saved) -> "StandingModel | None":
        if "standing.hazards" not in saved:
            return None
        flat = StandingModel(*(saved[f"standing.{name}"] for name in StandingModel._fields))
        return flat._replace(
            hazards=flat.hazards.reshape(3, -1),
            factors=flat.factors.reshape(3, CLASSES, -1),
            shifts=flat.shifts.reshape(2, -1, 2),
            lines=flat.lines.reshape(-1, 4),
        )

    def widened(self, width: int) -> "StandingModel":
        """Resources that it does not know are settled as asked."""
        added = width - len(self.sale_ends)
        lines = np.concatenate([self.lines[:-1], np.tile(UNCHANGED, (added, 1)), self.lines[-1:]])
        return self._replace(sale_ends=np.append(self.sale_ends, np.ones(added)), lines=lines)

    def expect(self, orders: Orders, tags: Floats, came: Floats, counted: float) -> "ExpectedTerms":
        """Of each option of new orders. `came` is in progress; it and `tags` may have one for all."""
        cases = _OrderStates(orders.for_each_option(tags), orders.for_each_option(came), _NEW, _NOT_YET)
        return _expect(orders.every_option.arrays, cases, self, counted)

    def expect_of_books(self, books: Outcomes, now: Floats, counted: float) -> "ExpectedTerms":
        """Of orders on their present terms. `now` is in progress, and may have one for all."""
        rows, orders = books.rows, books.terms.with_rewards(books.asked.rewards)
        cases = _OrderStates(rows["tag"].copy(), rows["came"].copy(), np.isfinite(rows["settled"]), now)
        return _expect(orders.arrays, cases, self, counted)


class ExpectedTerms(NamedTuple):
    """Order j is worth as much as `shares[j]` of a sure order with these terms."""

    rewards: Floats
    amounts: Floats
    """One for each that was asked, from the first order's on."""
    shares: Floats

    def sure_terms(self, asked: Orders) -> Orders:
        each = asked.every_option
        return asked.on_terms(
            Orders(self.rewards, each.starts - each.starts[0], each.resources[each.span], self.amounts)
        )

    def shares_of(self, asked: Orders) -> Floats:
        """One for each order: the mean of its options'."""
        if not asked.options:
            return self.shares
        return np.add.reduceat(self.shares, asked.options.firsts[:-1]) / asked.options.counts

    def mean_terms(self, asked: Orders) -> Orders:
        mean = ExpectedTerms(
            self.rewards * self.shares,
            self.amounts * np.repeat(self.shares, asked.every_option.counts),
            self.shares,
        )
        return mean.sure_terms(asked)


AS_ASKED = ExpectedTerms(np.zeros(0), np.zeros(0), np.zeros(0))


class ExpectedReturns(NamedTuple):
    """What the orders on the books will give back, of each resource. Negative if they will take more."""

    mean: Floats
    variance: Floats

    @staticmethod
    def of(books: SeasonOutcomes, sold: Floats, model: StandingModel, counted: float) -> "ExpectedReturns":
        """`books` is in progress."""
        outcomes, width = books.outcomes, len(sold)
        rows, orders = outcomes.rows, outcomes.terms
        expected = model.expect_of_books(outcomes, np.array([books.now], np.float64), counted)
        weights = np.repeat(np.isinf(rows["ended"]) * books.weight, orders.counts)
        shares = np.repeat(expected.shares, orders.counts)
        back = orders.amounts - expected.amounts * shares
        sampled, mean, variance = (
            np.bincount(orders.resources, weights * each, width).astype(np.float64)
            for each in (orders.amounts, back, np.abs(back * expected.amounts * shares))
        )
        if books.weight > 1 and (is_sold := (sold > 0) & (sampled > 0)).any():
            # The sample has missed some of what is sold, or has too much of it.
            mean += (sold - sampled) * np.mean(mean[is_sold] / sampled[is_sold])
        return ExpectedReturns(np.minimum(mean, np.maximum(sold, 0.0)), variance + (RATE_ERROR * mean) ** 2)


@inline
def counted_on(returned: float, expected: float) -> float:
    """The part of a return that was expected. Either is negative if orders take more than they asked."""
    return min(max(returned, min(expected, 0.0)), max(expected, 0.0))


class _OrderStates(NamedTuple):
    tags: Floats
    came: Floats
    is_settled: Flags
    now: Floats


@inline
def _lead(orders: OrderArrays, j: int, came: float, sale_ends: Floats) -> float:
    use = 1.0
    for k in cells(orders, j):
        use = min(use, sale_ends[unsigned(orders.resources[k])])
    return max(use - came, _SHORTEST_LEAD)


@inline
def _classes(model: StandingModel, lead: float, reward: float, tag: float) -> tuple[int, int, int]:
    by_reward, by_segment = 0, MAX_SEGMENTS
    for edge in model.reward_edges:
        by_reward += reward > edge
    for n in range(len(model.segments)):
        if model.segments[n] == tag // 2:
            by_segment = n
    return max(0, min(LEADS - 1, int(-math.log2(lead)))), by_reward, by_segment


@kernel
def classify(orders: OrderArrays, tags: Floats, came: Floats, model: StandingModel) -> tuple[Floats, Ints]:
    """Each order's lead; and its classes by lead, by reward and by segment, (3, n)."""
    leads, classes = np.empty(len(tags)), np.empty((3, len(tags)), np.int64)
    for j in range(len(tags)):
        leads[j] = _lead(orders, j, came[j], model.sale_ends)
        classes[0, j], classes[1, j], classes[2, j] = _classes(model, leads[j], orders.rewards[j], tags[j])
    return leads, classes


@inline
def _spared(
    model: StandingModel, event: int, classes: tuple[int, int, int], start: Place, stop: Place
) -> float:
    """The chance that it does not happen between two ages."""
    summed = model.hazards[event]
    if not summed[len(AGES)]:
        return 1.0
    factors, hazard = model.factors[event], 0.0
    for phase in range(factors.shape[1]):
        factor = factors[classes[0], phase] * factors[LEADS + classes[1], phase]
        factor *= factors[LEADS + REWARDS + classes[2], phase]
        hazard += factor * (summed_to(summed, stop, phase) - summed_to(summed, start, phase))
    return math.exp(-hazard)


@inline
def _settled(line: Floats, shift: Floats, asked: float, chance: float) -> float:
    """The mean, with this chance of a settlement. It keeps its sign."""
    if not chance or not asked:
        return asked
    settled = line[0] + shift[0] * line[2] + (line[1] + shift[1] * line[3]) * asked
    return float(asked * (1 + chance * (max(settled / asked, _LEAST_SHARE) - 1)))


@kernel
def _expect(orders: OrderArrays, cases: _OrderStates, model: StandingModel, counted: float) -> ExpectedTerms:
    count, first = len(orders.rewards), orders.starts[0]
    rewards, amounts, shares = np.empty(count), np.empty(orders.starts[-1] - first), np.empty(count)
    start, end = place(0.0), place(np.inf)
    for j in range(count):
        tag, came = cases.tags[min(j, len(cases.tags) - 1)], cases.came[min(j, len(cases.came) - 1)]
        is_settled = cases.is_settled[min(j, len(cases.is_settled) - 1)]
        lead = _lead(orders, j, came, model.sale_ends)
        classes = _classes(model, lead, orders.rewards[j], tag)
        age = max(0.0, cases.now[min(j, len(cases.now) - 1)] - came) / lead
        now, until = place(age), place(counted if counted > 1 else age + counted * max(0.0, 1 - age))
        stays, stands = (
            _spared(model, CANCELLATION, classes, now, until),
            _spared(model, CANCELLATION, classes, now, end),
        )
        settles = will_settle = 0.0
        if not is_settled:
            settles = 1 - _spared(model, SETTLEMENT, classes, now, until)
            will_settle = 1 - _spared(model, SETTLEMENT, classes, now, end)
            if tag % 2:  # a hold that is still open is no likelier to be confirmed than a new one
                stays *= _spared(model, LAPSE, classes, start, until)
                stands *= _spared(model, LAPSE, classes, start, end)
        size = sizes = 0.0
        for k in cells(orders, j):
            asked = orders.amounts[k]
            amounts[k - first] = _settled(
                model.lines[orders.resources[k]], model.shifts[AMOUNTS, classes[2]], asked, settles
            )
            if asked:
                size, sizes = size + amounts[k - first] / asked, sizes + 1
        size = size / sizes if sizes else 1.0
        for k in cells(orders, j):
            amount, asked = amounts[k - first] / size, orders.amounts[k]
            amounts[k - first] = amount if abs(amount - asked) > _IN_PROPORTION * abs(asked) else asked
        reward = _settled(model.lines[-1], model.shifts[REWARD, classes[2]], orders.rewards[j], will_settle)
        shares[j] = max(stays, _LEAST_SHARE) * size
        rewards[j] = reward * (max(stands, _LEAST_SHARE) / shares[j])
    return ExpectedTerms(rewards, amounts, shares)
