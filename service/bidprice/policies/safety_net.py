"""`auto`'s safety net: it charges its full prices only as far as those have paid.

Seasons and calendars share it. The decision loop keeps the books of `candidates`. When an account has ended,
what each candidate earned there is added to the score, and the score gives the *price factor*: the share of
the full prices that the pool charges from then on.
"""

import numpy as np

from bidprice.forecast import asking_again
from bidprice.forecast.outliers import NO_BOUNDS, REWARD
from bidprice.model.arrays import Flags, Floats, Ints, Saved
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.policies.candidates import CAP, COUNT, EARNED, FACTORS, SOLD, Candidates, no_choices
from bidprice.policies.overbooking import shortfalls
from bidprice.policies.parameters import CAUTION


class SafetyNet:
    def __init__(self) -> None:
        self.recent = asking_again.no_recent_orders()
        self.bounds = NO_BOUNDS
        """Those of `outliers`, as the last plan found them."""
        self._books, self._choices = np.zeros((0, 2, COUNT)), no_choices()
        self._gain = 0.0
        """What the pool earned beyond a plain cap, on the accounts that have ended."""
        self._day, self._today = -1.0, np.zeros(COUNT)
        """What ends after a day's first accounts waits here, as short periods are not evidence each."""
        self._sums, self._products = np.zeros(COUNT), np.zeros((COUNT, COUNT))
        """Fading sums, over the days, of the candidates' earnings and of their products."""
        self.lean(1.0)

    @property
    def factor(self) -> float:
        return self.candidates.factor

    def lean(self, prior: float) -> None:
        """Set the factor from the score. `prior` is what it would be with no score."""
        self._prior, most_reward = prior, float(np.nan_to_num(self.bounds[REWARD], nan=np.inf))
        leads = [_lead(self._sums, self._products, split) for split in range(1, COUNT)]
        trusted = np.clip(prior + np.array(leads) / CAUTION.sure_lead, 0.0, 1.0)
        factor = 1.0 if trusted.min() == 1 else float(np.diff(FACTORS) @ trusted)
        self.candidates = Candidates(self._books, self._choices, factor, most_reward, self.recent)

    def move_books(self, count: int, places: Ints, have_ended: Flags, now: float) -> None:
        """Keep books for `count` accounts from now on. Each old one moves to its place, unless that is -1."""
        earned, books = self._books[have_ended, EARNED].sum(axis=0), np.zeros((count, 2, COUNT))
        books[places[places >= 0]] = self._books[places >= 0]
        self._books, self._gain = books, self._gain - float(earned[CAP])
        self._today = self._today + (earned - earned[CAP])
        if now // DAY != self._day and self._today.any():
            fade = 0.5 ** (1 / CAUTION.half_life)
            self._sums = fade * self._sums + self._today
            self._products = fade**2 * self._products + np.outer(self._today, self._today)
            self._day, self._today = now // DAY, np.zeros(COUNT)
        self.lean(self._prior)

    def hand_on(self, account: int, to: int, left: float, most: float) -> None:
        """A candidate that sold more of an account than the pool, which `left` so much, hands on less."""
        its_left = left - self._books[account, SOLD]
        self._books[to, SOLD] += min(left, most) - np.minimum(its_left, most)

    def end_accounts(self, now: float) -> None:
        count = len(self._books)
        self.move_books(count, np.full(count, -1), np.ones(count, np.bool_), now)

    def widen(self, count: int) -> None:
        """Add accounts after the last."""
        self._books = np.pad(self._books, ((0, count - len(self._books)), (0, 0), (0, 0)))
        self.lean(self._prior)

    @property
    def kept_back(self) -> Floats:
        """For each account, how much more a plain cap would have sold by now."""
        return self._books[:, SOLD, CAP]

    @property
    def size(self) -> int:
        """In bytes."""
        return self._books.nbytes

    def gain_over_cap(self, prices: Floats) -> float:
        """What is kept back of each open account counts as worth its price."""
        return self._gain + float(self.kept_back @ prices - self._books[:, EARNED, CAP].sum())

    def save(self) -> Saved:
        """It leaves out the recent orders, which no plan changes. Only books that differ are saved."""
        used = np.flatnonzero(self._books.any(axis=(1, 2)))
        return {
            "net.numbers": np.array([len(self._books), self._gain, self._day, self._prior]),
            "net.score": np.vstack([self._today, self._sums, self._products]).reshape(-1),
            "net.used": used,
            "net.books": self._books[used].reshape(-1),
            "net.bounds": self.bounds,
        }

    def load(self, saved: Saved) -> None:
        count, self._gain, self._day, prior = saved["net.numbers"].tolist()
        score, self.bounds = saved["net.score"].reshape(-1, COUNT), saved["net.bounds"]
        self._today, self._sums, self._products = score[0], score[1], score[2:]
        self._books = np.zeros((int(count), 2, COUNT))
        self._books[saved["net.used"]] = saved["net.books"].reshape(-1, 2, COUNT)
        self.lean(prior)

    def load_recent(self, saved: Saved) -> None:
        for array, stored in zip(self.recent, asking_again.load(saved), strict=True):
            array[:] = stored


def prior_factor(orders: Orders, weights: Floats, seasons: int, capacity: Floats) -> float:
    """The factor for a season like some past ones, in which so many of each order came on average.

    Prices can gain at most what a cap loses, which is about the share of the rewards that would not fit.
    Averaging the seasons has taken away some of the chance in their demand, so that is put back.
    """
    terms, weights, width = orders.every_option, orders.for_each_option(weights), len(capacity)
    resources, amounts = terms.resources[terms.span], np.maximum(terms.amounts[terms.span], 0.0)
    owners = np.repeat(np.arange(len(terms)), terms.counts)
    asked, variances = (
        np.bincount(resources, weights[owners] * amounts**n, width).astype(float) for n in (1, 2)
    )
    shares, lost = (
        shortfalls(asked - capacity, variances * (1 - 1 / seasons))[1] / np.maximum(asked, 1e-300),
        np.zeros(len(terms)),
    )
    np.maximum.at(lost, owners, shares[resources])
    worth = weights * np.abs(terms.rewards)
    return min(1.0, float(worth @ lost / max(worth.sum(), 1e-300)) / CAUTION.sure_shortage) ** 2


def _lead(sums: Floats, products: Floats, split: int) -> float:
    """By how many standard errors the best candidate from `split` on leads the best before it."""
    low, high = int(sums[:split].argmax()), split + int(sums[split:].argmax())
    squares = products[high, high] - 2 * products[low, high] + products[low, low]
    is_rounding = squares <= 1e-12 * products[high, high]
    return 0.0 if is_rounding else float((sums[high] - sums[low]) / squares**0.5)
