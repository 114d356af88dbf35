"""Names for the array types in use."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Codes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]


class OrderArrays(NamedTuple):
    """`model.orders.Orders`, as kernels take them."""

    rewards: Floats
    starts: Ints
    resources: Indices
    amounts: Floats


class OptionArrays(NamedTuple):
    """`model.orders.Options`, likewise."""

    firsts: Ints
    terms: OrderArrays


Saved = dict[str, NDArray[Any]]
"""Learned state, as it is stored: arrays of one dimension, by name."""
