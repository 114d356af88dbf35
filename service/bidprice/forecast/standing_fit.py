"""Fitting the model of what stands to the outcomes of the history, of earlier seasons and of this one."""

import numpy as np

from bidprice.forecast import survival
from bidprice.forecast.history import History
from bidprice.forecast.outcomes import Outcomes, OutcomesView
from bidprice.forecast.parameters import STANDING
from bidprice.forecast.sample import SampleView
from bidprice.forecast.standing import (
    AMOUNTS,
    CANCELLATION,
    CLASSES,
    LAPSE,
    LEADS,
    MAX_SEGMENTS,
    REWARD,
    REWARDS,
    SETTLEMENT,
    UNCHANGED,
    StandingModel,
    classify,
)
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.orders import Orders


def learn(seen: OutcomesView, history: History, sample: SampleView, width: int) -> StandingModel:
    watched = [*(season.in_progress() for season in seen.earlier), seen.this_season]
    parts = [history.outcomes or Outcomes.none(), *(season.outcomes for season in watched)]
    outcomes, counts = Outcomes.join(parts), [len(part.rows) for part in parts]
    now = np.repeat([np.inf, *(season.now for season in watched)], counts)
    is_own = np.arange(len(now)) >= len(now) - counts[-1]
    return fit(outcomes, now, is_own, _sale_ends(history, sample, width))


def fit(outcomes: Outcomes, now: Floats, is_own: Flags, sale_ends: Floats) -> StandingModel:
    """For each order, `now` is up to when it was watched, and `is_own` whether it is like those to come."""
    rows, asked, model = outcomes.rows, outcomes.asked, _blank(outcomes, sale_ends)
    leads, classes = classify(asked.arrays, rows["tag"].copy(), rows["came"].copy(), model)
    is_settled, has_ended = (np.isfinite(rows[name]) & (rows[name] <= now) for name in ("settled", "ended"))
    is_hold = rows["tag"] % 2 == 1
    # A hold that was confirmed goes on counting as one that has not lapsed.
    for event, concerned, happened, when in (
        (LAPSE, is_hold, has_ended & ~is_settled, rows["ended"]),
        (CANCELLATION, ~is_hold | is_settled, has_ended, rows["ended"]),
        (SETTLEMENT, ~has_ended, is_settled, rows["settled"]),
    ):
        ages = (np.where(happened, when, now) - rows["came"]) / leads
        hazards, (*factors, by_season) = survival.fit(
            ages[concerned],
            happened[concerned],
            [*classes[:, concerned], is_own[concerned].astype(np.int64)],
            (LEADS, REWARDS, MAX_SEGMENTS + 1, 2),
        )
        model.hazards[event, 1:] = np.cumsum(hazards * by_season[1, survival.PHASE_OF])
        model.factors[event] = np.concatenate(factors)
    if (chosen := is_settled & ~has_ended).any():
        _fit_settlements(model, outcomes.take(chosen), classes[2, chosen], is_own[chosen])
    return model


def _blank(outcomes: Outcomes, sale_ends: Floats) -> StandingModel:
    """A model in which nothing happens. The commonest segments have a class each; the rest share one."""
    codes, counts = np.unique(outcomes.rows["tag"] // 2, return_counts=True)
    rewards = outcomes.asked.rewards
    return StandingModel(
        np.zeros((3, len(survival.AGES) + 1)),
        np.ones((3, CLASSES, len(survival.PHASES) - 1)),
        np.zeros((2, MAX_SEGMENTS + 1, 2)),
        np.sort(codes[np.argsort(-counts, kind="stable")[:MAX_SEGMENTS]]),
        np.quantile(rewards, np.arange(1, REWARDS) / REWARDS) if len(rewards) else np.zeros(0),
        sale_ends,
        np.tile(UNCHANGED, (len(sale_ends) + 1, 1)),
    )


def _sale_ends(history: History, sample: SampleView, width: int) -> Floats:
    """A resource that the history stopped asking for is a date, unless this season asks for it later."""
    if not history:
        return np.ones(width)
    ends = np.max([_last_asked(season.orders, season.progress, width) for season in history.seasons], axis=0)
    lately = _last_asked(sample.orders, sample.progress, width, gaps=0)
    is_date = (ends > 0) & (lately <= ends + STANDING.late_order)
    return np.where(is_date, np.minimum(ends, 1.0), 1.0)


def _last_asked(orders: Orders, progress: Floats, width: int, gaps: float = 1.0) -> Floats:
    """The time so many mean gaps after each resource's last order. A rare one may be asked for again."""
    each = orders.every_option
    resources, when = each.resources[each.span], np.repeat(orders.for_each_option(progress), each.counts)
    first, last = np.ones(width), np.zeros(width)
    np.minimum.at(first, resources, when)
    np.maximum.at(last, resources, when)
    counts = np.bincount(resources, minlength=width)
    spread = np.where(counts > 1, (last - first) / np.maximum(counts - 1, 1), counts)
    ends: Floats = last + gaps * spread
    return ends


def _fit_settlements(model: StandingModel, settled: Outcomes, segments: Ints, is_own: Flags) -> None:
    asked, width = settled.asked, len(model.sale_ends)
    weights = np.where(is_own, 1.0, min(1.0, STANDING.past_settlements / max(1, (~is_own).sum())))
    orders, resources = np.repeat(np.arange(len(asked)), asked.counts), asked.resources.astype(np.int64)
    model.lines[:-1], model.shifts[AMOUNTS] = _regress(
        asked.amounts, settled.amounts, weights[orders], resources, width, segments[orders]
    )
    paid = np.flatnonzero(asked.rewards)  # An offer of nothing is taken as it is.
    rewards = asked.rewards[paid], settled.rows["reward"][paid]
    model.lines[-1:], model.shifts[REWARD] = _regress(*rewards, weights[paid], 0 * paid, 1, segments[paid])


def _regress(
    asked: Floats, settled: Floats, weights: Floats, line_of: Ints, lines: int, segments: Ints
) -> tuple[Floats, Floats]:
    """Fit a line for each resource, shrunk towards the overall ratio; and then each segment's shift from it.

    A line need not pass through zero: a call reserves its prompt plus an allowance, and uses part of that.
    """
    counts = np.maximum(np.bincount(line_of, weights, lines), 1e-300)
    sizes = np.maximum(np.bincount(line_of, weights * np.abs(asked), lines) / counts, 1e-150)
    x, y = asked / sizes[line_of], settled / sizes[line_of]
    ratio = float((weights * np.sign(x)) @ y / (weights @ np.abs(x))) if x.any() else 1.0
    intercepts, slopes = _lines(x, y - ratio * x, weights, line_of, lines)
    slopes += ratio
    misses = y - intercepts[line_of] - slopes[line_of] * x
    spreads = np.sqrt(np.bincount(line_of, weights * misses**2, lines) / counts)
    spread = np.maximum(spreads[line_of], 1e-9)
    weights = (
        weights * (spread / spreads.max(initial=1e-9)) ** 2
    )  # What hardly varies says little of a segment.
    shifts = _lines(x, misses / spread, weights, segments, MAX_SEGMENTS + 1)
    return np.column_stack([intercepts * sizes, slopes, spreads * sizes, spreads]), np.column_stack(shifts)


def _lines(x: Floats, y: Floats, weights: Floats, group_of: Ints, groups: int) -> tuple[Floats, Floats]:
    """Each group's intercept and slope by least squares, shrunk towards zero. `x` is about 1."""

    def total(values: Floats | float) -> Floats:
        return np.bincount(group_of, weights * values, groups).astype(np.float64)

    counts = np.maximum(total(1.0), 1e-300)
    belief, means = counts / (counts + STANDING.settlement_prior), total(x) / counts
    offsets = x - means[group_of]
    slopes = (
        belief * total(offsets * y) / (total(offsets**2) + 0.01)
    )  # Amounts that barely vary tell nothing.
    return belief * total(y) / counts - slopes * means, slopes
