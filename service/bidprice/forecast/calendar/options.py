"""Orders with options in a calendar's sample. Each option is a booking, and an order's share its sequence.

The first is the one that was taken, or came nearest. Only that one is watched, or counts as an order.
"""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.orders import Options

MOST_KEPT = 8  # of one order's options


class KeptOptions(NamedTuple):
    rows: Ints
    """Among all the orders' options."""
    owners: Ints
    is_first: Flags

    @staticmethod
    def of(options: Options, firsts: Ints, worths: Floats) -> "KeptOptions":
        """Each order's row in `firsts`, and then those that are worth most. A worth of NaN leaves one out."""
        is_first, owners = np.zeros(len(worths), np.bool_), options.owners
        is_first[firsts] = True
        rows = options.ranked(worths, is_first)
        is_kept = np.arange(len(rows)) - options.firsts[owners] < MOST_KEPT
        rows = rows[is_kept & (is_first | ~np.isnan(worths))[rows]]
        return KeptOptions(rows, owners[rows], is_first[rows])


def are_first(sequences: Floats) -> Flags:
    """Which of these bookings begin an order."""
    is_first: Flags = np.diff(sequences, prepend=np.nan) != 0
    return is_first
