"""How many orders are still to come: never one number, but a range of them, each with its chance."""

import math
from typing import NamedTuple

import numpy as np

from bidprice.forecast import regimes
from bidprice.forecast.arrivals import BLOCKS, EVEN, Arrivals, Bins, BookingCurve, edges_of
from bidprice.forecast.history import History
from bidprice.model.arrays import Floats
from bidprice.model.limits import MAX_HORIZON

# The scenarios part the range at these quantiles: finely at the low end, where capacity goes unsold.
SCENARIO_EDGES: Floats = np.linspace(0, 1, 21) ** 1.5
_QUANTILES = np.concatenate([[0.1, 0.5, 0.9], (SCENARIO_EDGES[1:] + SCENARIO_EDGES[:-1]) / 2])
_USUAL_ERROR = 0.2  # of an expected total, where neither the operator nor several seasons say
_HYPOTHESES = regimes.Hypotheses.of(
    [
        (1e-4, 0.4, 0.52),  # steady
        (0.06, 0.4, 0.28),  # starts and stops
        (0.3, 0.7, 0.08),  # bursts
        (0.3, 5.0, 0.08),  # waves
        (0.5, 50.0, 0.04),  # ripples
    ],
    stop=0.02,
    falls_for=math.inf,
)
_BACKTESTED_SEASONS = 4
_MOST_LUCK = 4.0  # times this season's: past that, it is the curve that is wrong
_WRONG_CURVE = 1e-3  # the chance that a history's curve says nothing about this season


class CountForecast(NamedTuple):
    low: float
    """One time in ten, fewer come."""
    median: float
    high: float
    """One time in ten, more come."""
    scenarios: Floats
    """Ascending counts: one from between each two of `SCENARIO_EDGES`."""

    @staticmethod
    def of(quantiles: Floats) -> "CountForecast":
        quantiles = np.minimum(quantiles, MAX_HORIZON)
        return CountForecast(float(quantiles[0]), float(quantiles[1]), float(quantiles[2]), quantiles[3:])

    @staticmethod
    def exactly(count: float) -> "CountForecast":
        return CountForecast(count, count, count, np.full(len(SCENARIO_EDGES) - 1, float(count)))

    @property
    def is_exact(self) -> bool:
        return bool(self.scenarios[0] == self.scenarios[-1])

    def times(self, factor: float) -> "CountForecast":
        return CountForecast(
            self.low * factor, self.median * factor, self.high * factor, self.scenarios * factor
        )

    def less(self, share: float) -> "CountForecast":
        """As one resource sees it, if from none to twice this share of its demand may move to others."""
        if not share:
            return self
        counts = np.outer(self.scenarios, np.maximum(1 - 2 * share * (np.arange(16) + 0.5) / 16, 0.0))
        return _quantiles(counts.ravel(), np.repeat(np.diff(SCENARIO_EDGES), counts.shape[1]))


def by_count(horizon: int, error: float, seen: int) -> CountForecast:
    """The total is log-logistic, which is like log-normal with longer tails, and is at least `seen`."""
    scale = max(error * 3**0.5 / math.pi, 1e-9)
    reached = math.log(max(seen, 1e-9) / horizon) / scale
    log_odds = np.logaddexp(reached, np.log(_QUANTILES)) - np.log1p(-_QUANTILES)
    return CountForecast.of(np.maximum(horizon * np.exp(scale * log_odds) - seen, 0.0))


class CountPrior(NamedTuple):
    """What is expected of a window before it opens."""

    curve: BookingCurve
    """In shares of the season's orders."""
    total: float | None
    error: float
    """Of the total: a standard deviation, on a log scale."""
    hypotheses: regimes.Hypotheses
    orders: float = math.inf
    """From how many the curve is drawn."""

    @staticmethod
    def of(horizon: int | None, error: float, history: History) -> "CountPrior":
        if not history:
            return CountPrior(EVEN, horizon, error or _USUAL_ERROR, _HYPOTHESES)
        progress, counts = history.curves
        totals = counts[:, -1]
        # The usual error counts for one season more.
        shown = math.sqrt((_USUAL_ERROR**2 + len(totals) * np.log(totals).var()) / len(totals))
        return CountPrior(
            _in_shares(progress, counts.sum(axis=0)),
            horizon or float(totals.mean()),
            error or max(shown, _USUAL_ERROR / 4),
            _backtest(progress, counts),
            sum(len(season.orders) for season in history.seasons),
        )


def by_clock(arrivals: Arrivals, progress: float, prior: CountPrior) -> CountForecast:
    """The paths that the season so far makes likely, each weighed by how likely its total was thought."""
    season = arrivals.curve(progress)
    edges = edges_of(season, prior.curve)
    bins = _bins_of(season, prior.curve, edges, prior.total)
    # A curve drawn from a sample has that sample's luck in it.
    luck = 1 + min(arrivals.count / (prior.orders * bins.lengths.sum()), _MOST_LUCK)
    dispersion = max(arrivals.together, luck, bins.dispersion())
    hypotheses = [(prior.curve, *_fit(bins, dispersion, prior))]
    if prior.curve is not EVEN:
        # Any season can be told as changes to an even rate. Only one that needs none discredits the curve.
        fit, logs = _fit(_bins_of(season, EVEN, edges, None), dispersion, prior, level=True)
        hypotheses.append((EVEN, fit, logs + math.log(_WRONG_CURVE)))
    best, paths, weights = max(logs.max() for _, _, logs in hypotheses), [], []
    for curve, fit, logs in hypotheses:
        chances = np.exp(logs - best)
        if (chance := chances.sum()) > 1e-3:
            began, now = curve.at(np.array([arrivals.began, progress]))
            # What `_bins_of` adds for orders that the curve lacks goes on being added.
            added = (
                len(edges) * _least(curve, prior.total) * min(2.0, (1 - progress) / (edges[-1] - edges[0]))
            )
            paths.append(fit.paths(chances, 1 - now + added) * dispersion)
            # The longer orders have kept to the curve, the likelier that it is the total that was wrong.
            steady = chances[:-1, 0].sum() * (1 - fit.chance_of_trend(0)) + chances[-1].sum()  # or ripples
            kept = steady / chance * math.sqrt(max(now - began, 0.0))
            weights.append(chance * (kept + _density(arrivals.count + paths[-1], 1 - began, prior)))
    return _quantiles(np.concatenate(paths), np.concatenate(weights))


def _bins_of(season: BookingCurve, curve: BookingCurve, edges: Floats, total: float | None) -> Bins:
    counts, expected = season.at(edges), curve.at(edges)
    return Bins(counts[1:] - counts[:-1], expected[1:] - expected[:-1] + _least(curve, total))


def _least(curve: BookingCurve, total: float | None) -> float:
    """The share of a season added to each bin: where a history had no order, one is still no wonder."""
    return 1e-12 if curve is EVEN or not total else 0.25 / max(total, 2 * BLOCKS)


def _fit(
    bins: Bins, dispersion: float, prior: CountPrior, *, level: bool = False
) -> tuple[regimes.RegimeFit, Floats]:
    """With the log of the weight of each rival and start of the present regime, comparable between curves."""
    count, length = float(bins.counts.sum()) / dispersion, float(bins.lengths.sum())
    mean_rate = (
        (count + 2) / (length + 2 * dispersion / prior.total) if prior.total else (count + 0.5) / length
    )
    blocks = bins.blocks(dispersion, mean_rate)
    whole = regimes.Blocks(np.array([count]), np.array([length]), np.array([0.5]), mean_rate)
    fit = regimes.fit(whole if level else blocks, prior.hypotheses)
    return fit, fit.log_weights + blocks.counts @ np.log(blocks.lengths)


def _density(totals: Floats, share: float, prior: CountPrior) -> Floats:
    """Of totals for this share of a season."""
    if not prior.total:
        return np.ones(len(totals))
    return regimes.plausibility(np.log((totals + 1) / (prior.total * share + 1)) / prior.error)


def _quantiles(counts: Floats, weights: Floats) -> CountForecast:
    order = np.argsort(counts, kind="stable")
    reached = np.cumsum(weights[order])
    return CountForecast.of(counts[order[reached.searchsorted(_QUANTILES * reached[-1])]])


def _in_shares(progress: Floats, counts: Floats) -> BookingCurve:
    return BookingCurve(progress, counts / counts[-1])


def _backtest(progress: Floats, counts: Floats) -> regimes.Hypotheses:
    """The hypotheses' weights, from how each of the latest past seasons kept to the curve of the others."""
    weights, everything = [_HYPOTHESES.weights], counts.sum(axis=0)
    for own in counts[-_BACKTESTED_SEASONS:] if len(counts) > 1 else ():
        season, others = BookingCurve(progress, own), _in_shares(progress, everything - own)
        bins = _bins_of(season, others, edges_of(season, others), own[-1])
        logs = _fit(bins, bins.dispersion(), CountPrior(others, None, 0.0, _HYPOTHESES))[1]
        chances = np.exp(logs - logs.max()).sum(axis=1)
        weights.append(chances / chances.sum())
    return _HYPOTHESES._replace(weights=np.mean(weights, axis=0))
