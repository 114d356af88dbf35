"""How many orders are still to come in a window of time, from a curve and the pace so far."""

import numpy as np

from bidprice.model.arrays import Floats

_BLOCKS = 8
_PRIOR_ORDERS = 25.0  # a season's volume is taken to differ from the curve's by 1 / sqrt(this): a fifth
_CHANCE = 25.0  # a chi-square over the blocks this large is hardly ever luck


def to_come(arrivals: Floats, began: float, progress: float, curve: Floats | None) -> float:
    """`arrivals` counts this season's orders in equal ticks, from progress `began`; `curve` expects them."""
    ticks = len(arrivals)
    if curve is None:
        return _at_own_pace(arrivals, began, progress)
    edges = np.arange(ticks + 1) / ticks
    passed = np.diff(np.clip(edges, began, max(began, progress))) * ticks
    expected = curve * passed
    rest = float(curve @ (np.diff(np.maximum(edges, progress)) * ticks))
    misfit = _misfit(arrivals, expected)
    # Orders that come in bunches say less about the volume than their number suggests.
    prior = _PRIOR_ORDERS * max(1.0, misfit / (_BLOCKS - 1))
    by_curve = rest * (arrivals.sum() + prior) / (expected.sum() + prior)
    doubt = max(0.0, misfit - _misfit(arrivals, passed) - _CHANCE) / _CHANCE
    return float((by_curve + doubt * _at_own_pace(arrivals, began, progress)) / (1 + doubt))


def _at_own_pace(arrivals: Floats, began: float, progress: float) -> float:
    """At the rate so far; or, where that has clearly moved, at that of the later half, quarter or eighth."""
    ticks = len(arrivals)
    count, start = float(arrivals.sum()), began
    for _ in range(3):
        middle = int((start + progress) / 2 * ticks)
        if middle / ticks <= start:
            break
        later, share = float(arrivals[middle:].sum()), (progress - middle / ticks) / (progress - start)
        if (later - share * count) ** 2 <= _CHANCE / 2 * count * share * (1 - share):
            break
        count, start = later, middle / ticks
    return max(count, 1.0) / max(progress - start, 1 / ticks**2) * (1 - progress)


def _misfit(arrivals: Floats, shape: Floats) -> float:
    """Pearson's chi-square of the arrivals against a shape, over blocks that hold equal parts of both."""
    count, total = arrivals.sum(), shape.sum()
    if not count:
        return 0.0
    expected = shape * (count / total) if total else shape
    both = arrivals + expected
    blocks = np.minimum((np.cumsum(both) - both) * (_BLOCKS / both.sum()), _BLOCKS - 1).astype(np.int64)
    gaps = np.bincount(blocks, arrivals - expected)
    return float((gaps**2 / np.maximum(np.bincount(blocks, both) / 2, 1.0)).sum())
