"""A backtest on sales alone: what the seller earned, what sell-outs hid, and the gain with its range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidprice.forecast.hidden.seasons import completed
from bidprice.forecast.parameters import HIDDEN
from bidprice.lab.parts import NOT_IN_THE_FILE, Part
from bidprice.lab.results import Row
from bidprice.lab.tables import decimals
from bidprice.model.arrays import Flags, Floats
from bidprice.model.decisions import Decisions
from bidprice.model.lives import Season, as_they_stand
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings

EIGHT_IN_TEN = 1.28  # A normal variable is within so many deviations of its mean.
_LITTLE = 0.01  # A smaller gain than this share is said to be little.
_FEW = 0.05  # Hidden orders are said to be few if they are worth less than this share of the sales.


class SalesRecord(NamedTuple):
    parts: list[Part]
    """The sales that count, with the estimated orders among them."""
    rewards: Floats
    """What stands of each of those orders."""
    guessed: int
    sold_out: bool | None
    """It is None if the file cannot show that."""
    is_oversold: bool
    warnings: list[str]

    @staticmethod
    def of(settings: PoolSettings, parts: Sequence[Part]) -> "SalesRecord":
        """`settings` must have the capacity with which the sales were made."""
        parts, warnings = _already_used(settings, parts)
        whole = completed([Season(part.orders, part.times, lives=part.lives) for part in parts], settings)
        parts = [
            Part(
                part.label,
                it.orders,
                it.times,
                np.where(origins < 0, NOT_IN_THE_FILE, part.rows[origins]),
                it.lives,
            )
            for part, it, origins in zip(parts, whole.seasons, whole.origins, strict=True)
        ]
        rewards = np.concatenate([as_they_stand(part.orders, part.lives).rewards for part in parts])
        return SalesRecord(
            parts, rewards, whole.guessed, whole.sold_out, whole.is_oversold, warnings + whole.warnings
        )

    @property
    def is_hidden(self) -> Flags:
        is_hidden: Flags = np.concatenate([part.rows for part in self.parts]) == NOT_IN_THE_FILE
        return is_hidden

    def figures(self, revenue: float, decisions: Decisions, *, is_comparable: bool = True) -> Row:
        """For a policy's row. `decisions` are for the orders of `parts`. Another capacity has no gain."""
        is_hidden = self.is_hidden
        actual, count = float(self.rewards[~is_hidden].sum()), int(is_hidden.sum())
        row: Row = {"actual_revenue": actual, "estimated_orders": count}
        if actual <= 0 or self.sold_out is None or self.is_oversold or not is_comparable:
            return row | dict.fromkeys(("gain", "gain_low", "gain_high"))
        gain, error = (
            round(revenue / actual - 1, 12) + 0.0,
            EIGHT_IN_TEN * self._deviation(decisions) / actual,
        )
        return row | {"gain": gain, "gain_low": gain - error, "gain_high": gain + error}

    def sentence(self, row: Row) -> str:
        """The row must have the `figures`."""
        name = "Bidprice" if row["policy"] == "auto" else row["policy"]
        actual, count = row["actual_revenue"], row["estimated_orders"]
        earned = f"the {actual:,.{decimals(abs(actual))}f} that you earned"
        if self.is_oversold:
            return f"The sales pass the stated capacity, so correct that to compare {name} with {earned}."
        if row["gain"] is None:
            return f"The file cannot show what was turned away, so {name} cannot be compared with {earned}."
        if not self.sold_out:
            return (
                f"There is nothing to add to {earned}: nothing sold out, so no order was turned away."
                " To see what less capacity would bring, add --capacity-scale 0.8."
            )
        gain, low, high = row["gain"], row["gain_low"], row["gain_high"]
        told = (
            f"{name} would have earned about {abs(gain):.1%} {'less' if gain < 0 else 'more'} than {earned}"
            f" (likely {low:+z.1%} to {high:+z.1%}), counting an estimated {count:,}"
            f" order{'s' * (count != 1)} that sell-outs hid."
        )
        if gain >= _LITTLE:
            return told
        if self.rewards[self.is_hidden].sum() < _FEW * actual:
            return f"{told} There is little to gain, as you seldom sold out."
        return f"{told} There is little to gain, as those orders pay too little more to be worth the wait."

    def _deviation(self, decisions: Decisions) -> float:
        """One more hidden order would add what it pays above its price. Their number and pay are unsure."""
        asked, is_hidden = np.concatenate([part.orders.rewards for part in self.parts]), self.is_hidden
        shares = 1 - np.divide(decisions.prices, asked, out=np.ones(len(asked)), where=asked > 0)
        is_gained = is_hidden & decisions.accepted
        gained, surplus = self.rewards[is_gained], (self.rewards * shares)[is_gained]
        count_error = HIDDEN.count_error * (1 + self.guessed / max(1, is_hidden.sum()))
        by_chance = (self.rewards[is_hidden == decisions.accepted] ** 2).sum()
        return float(
            np.sqrt(
                (count_error * surplus.sum()) ** 2 + (HIDDEN.reward_error * gained.sum()) ** 2 + by_chance
            )
        )


def _already_used(settings: PoolSettings, parts: Sequence[Part]) -> tuple[list[Part], list[str]]:
    """Leave out the orders that start after the file ends. They may still cancel, and more are to come."""
    kept, count, reward = [], 0, 0.0
    for part in parts:
        if not (settings.per and (lives := part.lives)) or part.orders.options:
            kept.append(part)
            continue
        exported = max(lives.times.max(), lives.changes.time.max(initial=-np.inf))
        is_used = lives.last_spans()[0] < exported + DAY
        rows = np.flatnonzero(is_used)
        if not len(rows):
            return list(parts), ["every order starts after the file's last date, so any may still cancel"]
        count += len(is_used) - len(rows)
        reward += float(as_they_stand(part.orders, lives).rewards[~is_used].sum())
        kept.append(
            Part(part.label, part.orders.take(rows), lives.times[rows], part.rows[rows], lives.take(rows))
        )
    warning = (
        f"orders that start after the file's last date may still cancel, so they are left out: {count:,},"
        f" worth {reward:,.{decimals(abs(reward))}f}"
    )
    return kept, [warning] * bool(count)
