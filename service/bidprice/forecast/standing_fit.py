"""Fitting the model of what stands to the outcomes of the history, of earlier seasons and of this one."""

import numpy as np

from bidprice.forecast import survival
from bidprice.forecast.history import History
from bidprice.forecast.outcomes import Outcomes, OutcomesView
from bidprice.forecast.outliers import Outliers, bound_of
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
    if len(settled := np.flatnonzero(is_settled & ~has_ended)):
        chosen = settled[_are_usual(outcomes.take(settled), len(sale_ends))]
        if len(chosen):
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


def _are_usual(settled: Outcomes, width: int) -> Flags:
    """Which were neither asked nor settled as outliers. Least squares would follow one anywhere."""
    asked, growth = settled.asked, _ratios(settled.rows["reward"], settled.asked.rewards)
    growth = np.abs(growth, out=growth)
    np.maximum.at(growth, np.repeat(np.arange(len(asked)), asked.counts), settled.amounts / asked.amounts)
    are_usual: Flags = growth <= bound_of(np.maximum(growth, 1.0))
    are_usual[Outliers(width, len(asked)).among(asked)] = False
    return are_usual


def _ratios(settled: Floats, asked: Floats) -> Floats:
    """An offer of nothing is taken to stay as it is."""
    return np.divide(settled, asked, out=np.ones(len(asked)), where=asked != 0)


def _fit_settlements(model: StandingModel, settled: Outcomes, segments: Ints, is_own: Flags) -> None:
    asked, width = settled.asked, len(model.sale_ends)
    weights = np.where(is_own, 1.0, min(1.0, STANDING.past_settlements / max(1, (~is_own).sum())))
    orders, resources = np.repeat(np.arange(len(asked)), asked.counts), asked.resources.astype(np.int64)
    model.lines[:-1], model.shifts[AMOUNTS] = _regress(
        asked.amounts, settled.amounts, weights[orders], resources, width, segments[orders]
    )
    # Whether the reward follows the use or is fixed, this keeps the reward for a unit free of noise.
    used = _ratios(asked.sum_by_order(settled.amounts / asked.amounts), asked.counts.astype(np.float64))
    paid = np.flatnonzero(asked.rewards)
    shares = used[paid], _ratios(settled.rows["reward"], asked.rewards)[paid]
    model.lines[-1:], model.shifts[REWARD] = _regress(*shares, weights[paid], 0 * paid, 1, segments[paid])


def _regress(
    asked: Floats, settled: Floats, weights: Floats, line_of: Ints, lines: int, segments: Ints
) -> tuple[Floats, Floats]:
    """Fit a line for each resource, shrunk towards that of all; and then each segment's shift from it.

    A line need not pass through zero: a call reserves its prompt plus an allowance, and uses part of that.
    """
    counts = np.maximum(np.bincount(line_of, weights, lines), 1e-300)
    sizes = np.bincount(line_of, weights * np.abs(asked), lines) / counts
    sizes[sizes < 1e-100] = 1.0
    x, y = asked / sizes[line_of], settled / sizes[line_of]
    ratio = float((weights * np.sign(x)) @ y / (weights @ np.abs(x))) if x.any() else 1.0
    intercepts, slopes = np.zeros(lines), np.full(lines, ratio)
    for group_of, groups in ((0 * line_of, 1), (line_of, lines)):
        misses = y - intercepts[line_of] - slopes[line_of] * x
        intercept, slope = _lines(x, misses, weights, group_of, groups)
        intercepts, slopes = intercepts + intercept, slopes + slope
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
