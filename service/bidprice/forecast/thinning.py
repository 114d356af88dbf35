"""Drawing even samples without a random generator, so that every forecast is repeatable."""

import numpy as np

from bidprice.model.arrays import Floats, Ints

GOLDEN = 0.6180339887498949
"""The fractional part of n times this is item n's *lot*. The lots of any run of items cover [0, 1) evenly."""


def lots_of(numbers: Floats) -> Floats:
    """A sample in which each item stands for `weight` keeps those whose lot is below 1 / weight."""
    multiples: Floats = numbers * GOLDEN
    return multiples - np.floor(multiples)


def scatter(start: int, stop: int) -> Floats:
    return lots_of(np.arange(start, stop, dtype=np.float64))


def spread_out(count: int, most: int) -> Ints:
    """At most `most` of `count` positions: one from each equal stretch, placed so as to miss any cycle."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    chosen: Ints = edges[:-1] + (scatter(0, most) * np.diff(edges)).astype(np.int64)
    return chosen
