"""How likely an event is to happen to an order, and how soon: a proportional-hazards model.

An order's *age* is a share of its lead time, which runs from its arrival to its use. Each stretch of age has
a hazard, which each of the order's classes multiplies by a factor for that phase of its life. An order counts
only for the ages that it has reached, so recent orders do not bias the rate.
"""

from collections.abc import Sequence

import numpy as np

from bidprice.forecast.parameters import STANDING
from bidprice.kernels.compiled import inline, kernel
from bidprice.model.arrays import Flags, Floats, Ints

# The stretches of age are finest just after the order and just before its use. The last has no end.
AGES: Floats = np.concatenate([[0.0], 1 / (1 + np.exp(-np.linspace(-20.0, 4.5, 29))), [1.0, 1.01, 1.1, 2.0]])
# These are the stretches at which phases begin. A class may cancel early, and yet seldom late.
PHASES: Ints = np.append(AGES.searchsorted(STANDING.phases), len(AGES))
PHASE_OF: Ints = np.repeat(np.arange(len(PHASES) - 1), np.diff(PHASES))
_ROUNDS = 8

Place = tuple[int, float]
"""An age, as a stretch and how far through it."""


def fit(
    ages: Floats, happened: Flags, classes: Sequence[Ints], sizes: Sequence[int]
) -> tuple[Floats, list[Floats]]:
    """The hazard of each stretch; and for each way of classing, each class's factor in each phase.

    `ages` are those at which it happened, or that the order has reached without it.
    """
    factors = [np.ones((size, len(PHASES) - 1)) for size in sizes]
    if not happened.any():
        return np.zeros(len(AGES)), factors
    groups, group_of = np.unique(np.ravel_multi_index(tuple(classes), sizes), return_inverse=True)
    members = np.unravel_index(groups, sizes)
    spared, events = _tally(ages, happened, group_of, len(groups))
    used = events.any(axis=0)
    spared, events, phase = spared[:, used], events[:, used], PHASE_OF[used]
    to_phases = np.eye(len(PHASES) - 1)[phase]
    found = [_by_class(events @ to_phases, member, size) for member, size in zip(members, sizes, strict=True)]
    # One order more, to which nothing happened, keeps the first event from making a certainty.
    hazards = -np.log1p(-events.sum(0) / (events.sum(0) + spared.sum(0) + 1))
    multiples = np.ones((len(groups), len(PHASES) - 1))
    for _ in range(_ROUNDS):
        exposure = spared + events * _share_survived(multiples[:, phase] * hazards)
        hazards = events.sum(0) / ((multiples[:, phase] * exposure).sum(0) + 1)
        at_base = (exposure * hazards) @ to_phases
        for factor, member, seen in zip(factors, members, found, strict=True):
            multiples /= factor[member]
            expected = _by_class(multiples * at_base, member, len(factor))
            overall = (seen.sum(1) + STANDING.class_prior) / (expected.sum(1) + STANDING.class_prior)
            factor[:] = (seen + STANDING.phase_prior) / (expected + STANDING.phase_prior / overall[:, None])
            multiples *= factor[member]
    every = np.zeros(len(AGES))
    every[used] = hazards
    return every, factors


def _by_class(values: Floats, member: Ints, size: int) -> Floats:
    return np.column_stack([np.bincount(member, column, size) for column in values.T]).astype(np.float64)


def _share_survived(hazards: Floats) -> Floats:
    """The mean share of a stretch that an order came through, if the event happened to it there."""
    hazards = np.clip(hazards, 1e-4, 50.0)
    share: Floats = 1 / hazards - 1 / np.expm1(hazards)
    return share


@inline
def place(age: float) -> Place:
    last = len(AGES) - 1
    if age >= AGES[last]:
        return last, 1 - AGES[last] / age
    low, high = 0, last
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if AGES[middle] <= age else (low, middle)
    return low, max(0.0, age - AGES[low]) / (AGES[low + 1] - AGES[low])


@inline
def summed_to(summed: Floats, at: Place, phase: int) -> float:
    """Hazards summed up to a place, or to the nearest place in a phase."""
    stretch, share = at
    if stretch < PHASES[phase] or stretch >= PHASES[phase + 1]:
        return float(summed[PHASES[phase + (stretch >= PHASES[phase])]])
    return float(summed[stretch] + share * (summed[stretch + 1] - summed[stretch]))


@kernel
def _tally(ages: Floats, happened: Flags, group_of: Ints, groups: int) -> tuple[Floats, Floats]:
    """By group and stretch: how many orders came through it, in part or whole, and how many did not."""
    spared, events, reached = np.zeros((3, groups, len(AGES)))
    for j in range(len(ages)):
        stretch, share = place(ages[j])
        reached[group_of[j], stretch] += 1
        if happened[j]:
            events[group_of[j], stretch] += 1
        else:
            spared[group_of[j], stretch] += share
    for group in range(groups):
        beyond = 0.0
        for stretch in range(len(AGES) - 1, -1, -1):
            spared[group, stretch] += beyond
            beyond += reached[group, stretch]
    return spared, events
