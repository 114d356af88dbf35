"""Orders with options in a calendar's sample. Each option is a booking, which has its order's sequence.

The first is the option that was taken, or came nearest. Only that one counts as an order, and has an outcome.
"""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.orders import Options

MOST_KEPT = 8  # At most this many of one order's options are kept.


class KeptOptions(NamedTuple):
    rows: Ints
    """The row of each kept option, among all the orders' options."""
    owners: Ints
    is_first: Flags

    @staticmethod
    def of(options: Options, firsts: Ints, worths: Floats) -> "KeptOptions":
        """Keep each order's row in `firsts`, then those worth most. A worth of NaN leaves one out."""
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
