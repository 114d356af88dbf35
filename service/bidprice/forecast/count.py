"""How many orders are still to come in a season. The answer is a range of counts, each with its chance."""

import math
from typing import NamedTuple

import numpy as np

from bidprice.forecast import regimes
from bidprice.forecast.arrivals import BLOCKS, EVEN, Arrivals, Bins, BookingCurve, edges_of
from bidprice.forecast.history import History
from bidprice.forecast.parameters import COUNT
from bidprice.model.arrays import Floats
from bidprice.model.limits import MAX_HORIZON

# The scenarios part the range at these quantiles: finely at the low end, where capacity goes unsold.
SCENARIO_EDGES: Floats = np.linspace(0, 1, 21) ** 1.5
_QUANTILES = np.concatenate([[0.1, 0.5, 0.9], (SCENARIO_EDGES[1:] + SCENARIO_EDGES[:-1]) / 2])
_HYPOTHESES = regimes.Hypotheses.of(COUNT.hypotheses, stop=COUNT.stop_chance, falls_for=math.inf)
_BACKTESTED_SEASONS = 4


class CountForecast(NamedTuple):
    low: float
    """One time in ten, fewer come."""
    median: float
    high: float
    """One time in ten, more come."""
    scenarios: Floats
    """Ascending counts that span the range: one from between each two of `SCENARIO_EDGES`."""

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
        low, median, high, scenarios = self
        return CountForecast(low * factor, median * factor, high * factor, scenarios * factor)

    def less(self, share: float) -> "CountForecast":
        """The count for one resource, if from none to twice this share of its demand may move to others."""
        if not share:
            return self
        counts = np.outer(self.scenarios, np.maximum(1 - 2 * share * (np.arange(16) + 0.5) / 16, 0.0))
        return _quantiles(counts.ravel(), np.repeat(np.diff(SCENARIO_EDGES), counts.shape[1]))


def by_count(horizon: int, error: float, seen: int) -> CountForecast:
    """Forecast from a guessed total, taken to be log-logistic: like log-normal, with longer tails."""
    scale = max(error * 3**0.5 / math.pi, 1e-9)
    reached = math.log(max(seen, 1e-9) / horizon) / scale
    log_odds = np.logaddexp(reached, np.log(_QUANTILES)) - np.log1p(-_QUANTILES)
    return CountForecast.of(np.maximum(horizon * np.exp(scale * log_odds) - seen, 0.0))


class CountPrior(NamedTuple):
    """What is expected of a window before it opens."""

    curve: BookingCurve
    """The share of the season's orders that is expected by each point."""
    total: float | None
    error: float
    """The standard deviation of the total, on a log scale."""
    hypotheses: regimes.Hypotheses
    orders: float = math.inf
    """How many orders the curve is drawn from."""

    @staticmethod
    def of(horizon: int | None, error: float, history: History) -> "CountPrior":
        if not history:
            return CountPrior(EVEN, horizon, error or COUNT.usual_error, _HYPOTHESES)
        progress, counts = history.curves
        totals = counts[:, -1]
        # The usual error counts for one season more.
        shown = math.sqrt((COUNT.usual_error**2 + len(totals) * np.log(totals).var()) / len(totals))
        return CountPrior(
            _in_shares(progress, counts.sum(axis=0)),
            horizon or float(totals.mean()),
            error or max(shown, COUNT.usual_error / 4),
            _backtest(progress, counts),
            sum(len(season.orders) for season in history.seasons),
        )


def by_clock(arrivals: Arrivals, progress: float, prior: CountPrior) -> CountForecast:
    """Forecast a window from the paths that its arrivals make likely, weighed by the prior for the total."""
    season = arrivals.curve(progress)
    edges = edges_of(season, prior.curve)
    bins = _bins_of(season, prior.curve, edges, prior.total)
    # A curve drawn from a sample has that sample's luck in it.
    luck = 1 + min(arrivals.count / (prior.orders * bins.lengths.sum()), COUNT.most_curve_noise)
    dispersion = max(arrivals.together, luck, bins.dispersion())
    curves = [(prior.curve, *_fit(bins, dispersion, prior))]
    if prior.curve is not EVEN:
        # Any season can be told as changes to an even rate. Only one that needs none discredits the curve.
        fit, logs = _fit(_bins_of(season, EVEN, edges, None), dispersion, prior, level=True)
        curves.append((EVEN, fit, logs + math.log(COUNT.wrong_curve_chance)))
    best, paths, weights = max(logs.max() for _, _, logs in curves), [], []
    for curve, fit, logs in curves:
        chances = np.exp(logs - best)
        if (chance := chances.sum()) > 1e-3:
            began, now = curve.at(np.array([arrivals.began, progress]))
            # What `_bins_of` adds for orders that the curve lacks goes on being added.
            rest = min(2.0, (1 - progress) / (edges[-1] - edges[0]))
            added = len(edges) * _least(curve, prior.total) * rest
            paths.append(fit.paths(chances, 1 - now + added) * dispersion)
            # The longer orders have kept to the curve, steadily or in ripples, the
            # likelier that it is the total that was wrong.
            steady = chances[:-1, 0].sum() * (1 - fit.chance_of_trend(0)) + chances[-1].sum()
            kept = steady / chance * math.sqrt(max(now - began, 0.0))
            weights.append(chance * (kept + _density(arrivals.count + paths[-1], 1 - began, prior)))
    return _quantiles(np.concatenate(paths), np.concatenate(weights))


def _bins_of(season: BookingCurve, curve: BookingCurve, edges: Floats, total: float | None) -> Bins:
    counts, expected = season.at(edges), curve.at(edges)
    return Bins(counts[1:] - counts[:-1], expected[1:] - expected[:-1] + _least(curve, total))


def _least(curve: BookingCurve, total: float | None) -> float:
    """The share of a season added to each bin: where a history had no order, one is still no wonder."""
    return 1e-12 if curve is EVEN or not total else COUNT.unseen_orders / max(total, 2 * BLOCKS)


def _fit(
    bins: Bins, dispersion: float, prior: CountPrior, *, level: bool = False
) -> tuple[regimes.RegimeFit, Floats]:
    """Fit regimes to the bins. It also returns their log weights, on a scale that compares between curves."""
    count, length = float(bins.counts.sum()) / dispersion, float(bins.lengths.sum())
    mean_rate = (
        (count + 2) / (length + 2 * dispersion / prior.total) if prior.total else (count + 0.5) / length
    )
    blocks = bins.blocks(dispersion, mean_rate)
    whole = regimes.Blocks(np.array([count]), np.array([length]), np.array([0.5]), mean_rate)
    fit = regimes.fit(whole if level else blocks, prior.hypotheses)
    return fit, fit.log_weights + blocks.counts @ np.log(blocks.lengths)


def _density(totals: Floats, share: float, prior: CountPrior) -> Floats:
    """How plausible the prior makes these totals, for this share of a season."""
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
    """Weigh the hypotheses by how well each of the latest past seasons kept to the curve of the others."""
    weights, everything = [_HYPOTHESES.weights], counts.sum(axis=0)
    for own in counts[-_BACKTESTED_SEASONS:] if len(counts) > 1 else ():
        season, others = BookingCurve(progress, own), _in_shares(progress, everything - own)
        bins = _bins_of(season, others, edges_of(season, others), own[-1])
        logs = _fit(bins, bins.dispersion(), CountPrior(others, None, 0.0, _HYPOTHESES))[1]
        chances = np.exp(logs - logs.max()).sum(axis=1)
        weights.append(chances / chances.sum())
    return _HYPOTHESES._replace(weights=np.mean(weights, axis=0))
