"""What is expected to *stand* of an order: to be left in the end, after cancellations and settlements.

Three events can happen: a hold lapses, a firm order is cancelled, or an order is settled on other terms. Its
reward counts if it stands in the end. Its demand counts unless it comes back in time to be sold again.
`standing_fit` fits the model. All times here are progress: shares of the season.
"""

import math
from typing import NamedTuple

import numpy as np

from bidprice.forecast.outcomes import Outcomes, SeasonOutcomes
from bidprice.forecast.parameters import STANDING
from bidprice.forecast.survival import AGES, Place, place, summed_to
from bidprice.forecast.thinning import spread_out
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Flags, Floats, Ints, OrderArrays, Saved
from bidprice.model.orders import Orders

LAPSE, CANCELLATION, SETTLEMENT = range(3)
AMOUNTS, REWARD = range(2)
LEADS = 11  # There are this many classes of lead time, each half as long as the last.
REWARDS = 3  # There are this many classes of reward, with equal numbers of orders.
MAX_SEGMENTS = 64
UNCHANGED = (0.0, 1.0, 0.0, 0.0)
"""The row of `StandingModel.lines` for an amount that is settled as asked."""
CLASSES = LEADS + REWARDS + MAX_SEGMENTS + 1
IN_TIME, IN_THE_END = STANDING.in_time, 1e100
"""The values of `counted`: what an order gives back counts if it does so within this share of its wait."""
_SHORTEST_LEAD = 0.5 ** (LEADS - 1)
_LEAST_SHARE = 0.01
_NEW: Flags = np.zeros(1, np.bool_)
_NOT_YET: Floats = np.full(1, -math.inf)


class StandingModel(NamedTuple):
    """The chance of each event, as in `survival`, and the terms on which orders are settled."""

    hazards: Floats
    """For each event, the hazard summed up to each age."""
    factors: Floats
    """The hazard's factor by event, class and phase. The classes are of lead, of reward, then of segment."""
    shifts: Floats
    """For AMOUNTS and for REWARD, what each segment adds to the intercept and the slope in `lines`."""
    segments: Floats
    """The codes of the segments that have a class, ascending. All others share the last class."""
    reward_edges: Floats
    sale_ends: Floats
    """The progress at which each resource is last asked for, which is taken for the time of its use."""
    lines: Floats
    """For each resource, a line from the amount asked to the amount settled. The last is for the reward: it
    leads from the share of the demand that is settled to the share of the reward.

    A row has the intercept, the slope, and the units in which `shifts` change those. The units follow how
    much the amount varies, so one that is always as asked stays so.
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
        """Add resources, which are taken to be settled as asked."""
        added = width - len(self.sale_ends)
        lines = np.concatenate([self.lines[:-1], np.tile(UNCHANGED, (added, 1)), self.lines[-1:]])
        return self._replace(sale_ends=np.append(self.sale_ends, np.ones(added)), lines=lines)

    def expect(self, orders: Orders, tags: Floats, came: Floats, counted: float) -> "ExpectedTerms":
        """What will stand of each option of new orders. `tags` and `came` may have one value for all."""
        cases = _OrderStates(orders.for_each_option(tags), orders.for_each_option(came), _NEW, _NOT_YET)
        return _expect(orders.every_option.arrays, cases, self, counted)

    def expect_of_books(self, books: Outcomes, now: Floats, counted: float) -> "ExpectedTerms":
        """What will stand of the orders on the books, on their present terms."""
        rows, orders = books.rows, books.terms.with_rewards(books.asked.rewards)
        cases = _OrderStates(rows["tag"].copy(), rows["came"].copy(), np.isfinite(rows["settled"]), now)
        return _expect(orders.arrays, cases, self, counted)

    def kept_to_the_end(self, outcomes: Outcomes) -> float:
        """Of the demand that is not back in time to be sold again, the share that stands in the end."""
        some = outcomes.take(spread_out(len(outcomes.rows), 2048))
        new = some.asked, some.rows["tag"].copy(), some.rows["came"].copy()
        stay, stand = (self.expect(*new, counted).shares.sum() for counted in (IN_TIME, IN_THE_END))
        return float(stand / stay) if stay else 1.0


class ExpectedTerms(NamedTuple):
    """Order j is worth as much as `shares[j]` of a *sure* order, which has these terms for good."""

    rewards: Floats
    amounts: Floats
    """There is one for each amount that was asked, from the first order's on."""
    shares: Floats

    def sure_terms(self, asked: Orders) -> Orders:
        each = asked.every_option
        starts, resources = each.starts - each.starts[0], each.resources[each.span]
        return asked.on_terms(Orders(self.rewards, starts, resources, self.amounts))

    def shares_of(self, asked: Orders) -> Floats:
        """The share of each order, which is the mean of its options' shares."""
        if not asked.options:
            return self.shares
        return np.add.reduceat(self.shares, asked.options.firsts[:-1]) / asked.options.counts

    def mean_terms(self, asked: Orders) -> Orders:
        """The orders with the rewards and amounts that will stand on average."""
        amounts = self.amounts * np.repeat(self.shares, asked.every_option.counts)
        return ExpectedTerms(self.rewards * self.shares, amounts, self.shares).sure_terms(asked)


AS_ASKED = ExpectedTerms(np.zeros(0), np.zeros(0), np.zeros(0))


class ExpectedReturns(NamedTuple):
    """What the orders on the books will give back of each resource. It is negative if they will take more."""

    mean: Floats
    variance: Floats

    @staticmethod
    def of(books: SeasonOutcomes, sold: Floats, model: StandingModel, counted: float) -> "ExpectedReturns":
        outcomes, width = books.outcomes, len(sold)
        rows, orders = outcomes.rows, outcomes.terms
        expected = model.expect_of_books(outcomes, np.array([books.now], np.float64), counted)
        weights = np.repeat(np.isinf(rows["ended"]) * books.weight, orders.counts)
        shares = np.repeat(expected.shares, orders.counts)
        back = orders.amounts - expected.amounts * shares
        mean = np.bincount(orders.resources, weights * back, width)
        by_chance = np.bincount(orders.resources, weights * np.abs(back * expected.amounts * shares), width)
        variance: Floats = by_chance.astype(np.float64) + (STANDING.rate_error * mean) ** 2
        return ExpectedReturns(np.minimum(mean, np.maximum(sold, 0.0)), variance)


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
    """Each order's lead time; and its classes by lead, by reward and by segment, as (3, n)."""
    leads, classes = np.empty(len(tags)), np.empty((3, len(tags)), np.int64)
    for j in range(len(tags)):
        leads[j] = _lead(orders, j, came[j], model.sale_ends)
        classes[0, j], classes[1, j], classes[2, j] = _classes(model, leads[j], orders.rewards[j], tags[j])
    return leads, classes


@inline
def _spared(
    model: StandingModel, event: int, classes: tuple[int, int, int], start: Place, stop: Place
) -> float:
    """The chance that the event does not happen between two ages."""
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
def _on_line(line: Floats, shift: Floats, x: float) -> float:
    return float(line[0] + shift[0] * line[2] + (line[1] + shift[1] * line[3]) * x)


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
        stays = _spared(model, CANCELLATION, classes, now, until)
        stands = _spared(model, CANCELLATION, classes, now, end)
        settles = will_settle = 0.0
        if not is_settled:
            settles = 1 - _spared(model, SETTLEMENT, classes, now, until)
            will_settle = 1 - _spared(model, SETTLEMENT, classes, now, end)
            if tag % 2:  # A hold that is still open is no likelier to be confirmed than a new one.
                stays *= _spared(model, LAPSE, classes, start, until)
                stands *= _spared(model, LAPSE, classes, start, end)
        used = sizes = 0.0
        for k in cells(orders, j):
            asked, line = orders.amounts[k], model.lines[orders.resources[k]]
            share = 1.0
            if asked:
                share = max(_on_line(line, model.shifts[AMOUNTS, classes[2]], asked) / asked, _LEAST_SHARE)
                used, sizes = used + share, sizes + 1
            amounts[k - first] = asked * (1 + settles * (share - 1))
        used = used / sizes if sizes else 1.0
        size = 1 + settles * (used - 1)
        for k in cells(orders, j):
            amount, asked = amounts[k - first] / size, orders.amounts[k]
            differs = abs(amount - asked) > STANDING.in_proportion * abs(asked)
            amounts[k - first] = amount if differs else asked
        paid = max(_on_line(model.lines[-1], model.shifts[REWARD, classes[2]], used), _LEAST_SHARE)
        reward = orders.rewards[j] * (1 + will_settle * (paid - 1))
        shares[j] = max(stays, _LEAST_SHARE) * size
        rewards[j] = reward * (max(stands, _LEAST_SHARE) / shares[j])
    return ExpectedTerms(rewards, amounts, shares)
