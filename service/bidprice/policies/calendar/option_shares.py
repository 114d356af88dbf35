"""How the orders to come are shared among their options, by the prices of each round of the solve."""

import numpy as np

from bidprice.forecast.calendar.patterns import Repeats
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.orders import firsts_of, ranges
from bidprice.policies.parameters import CURVES

_LEAST = 1e-4  # A smaller share would be lost in the rounding of a curve's sums.


class OptionShares:
    """An option's share grows as exp(margin / width), and is averaged over the rounds so that it settles."""

    def __init__(self, ahead: Repeats, is_first: Flags) -> None:
        """`ahead` repeats whole orders. Its rows count only the bookings that are marked `is_first`."""
        counts, rows = ranges(np.flatnonzero(np.append(is_first, True)), ahead.rows)
        self.repeats = Repeats(rows, *(np.repeat(column, counts) for column in ahead[1:]))
        """There is one for each option, with its order's whole weight."""
        self._firsts, self._shares, self._rounds = firsts_of(counts), np.zeros(len(rows)), 0

    def weights(self, rewards: Floats, margins: Floats) -> Floats:
        """Each option's weight in the next round, given its reward and its margin in this one."""
        self._rounds += 1
        self._shares += (_shares(self._firsts, rewards, margins) - self._shares) * (2 / (self._rounds + 1))
        return self.repeats.weights * self._shares


@kernel
def _shares(firsts: Ints, rewards: Floats, margins: Floats) -> Floats:
    shares = np.empty(len(margins))
    for j in range(len(firsts) - 1):
        top, width, total = -np.inf, 1e-300, 0.0
        for n in range(firsts[j], firsts[j + 1]):
            top, width = max(top, margins[n]), max(width, CURVES.option_width * abs(rewards[n]))
        for n in range(firsts[j], firsts[j + 1]):
            shares[n] = max(np.exp((margins[n] - top) / width), _LEAST)
            total += shares[n]
        for n in range(firsts[j], firsts[j + 1]):
            shares[n] /= total
    return shares
