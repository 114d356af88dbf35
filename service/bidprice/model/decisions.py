"""Decisions as codes and arrays."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from bidprice.model.arrays import Codes, Flags, Floats, Indices, Ints, Records
from bidprice.model.dates import DateArrays
from bidprice.model.orders import Orders
from bidprice.model.results import Cause, Reason

# The journal stores these codes: add to the end only.
REASONS: tuple[Reason, ...] = (*get_args(Reason), "closed")
ACCEPTED, BELOW_PRICE, NO_CAPACITY, CLOSED, RULED_OUT = range(5)
"""An order that a rule closes is RULED_OUT. Unlike one that is not on sale, it still counts as demand."""
CAUSES: tuple[Cause | None, ...] = (None, *get_args(Cause))
"""For a CLOSED order, `lacking` is a place in these."""


def reason_code(code: int) -> int:
    """The first code that has the same reason."""
    return min(code, CLOSED)


@dataclass(frozen=True, slots=True)
class Decisions:
    """The answers to many orders, as arrays: `accepted`, `reasons`, `prices`, `options` and `advice`."""

    prices: Floats
    _codes: Codes
    _places: Indices | None = None
    _advice: Codes | None = None

    @property
    def accepted(self) -> Flags:
        return np.equal(self._codes, ACCEPTED)

    @property
    def reasons(self) -> NDArray[np.str_]:
        return np.array(REASONS)[self._codes]

    @property
    def advice(self) -> NDArray[np.str_] | None:
        """In a trial, the reasons that the pool would have given."""
        return None if self._advice is None else np.array(REASONS)[self._advice]

    @property
    def options(self) -> Ints:
        """The place of the option that each order took, from 0; or -1 if it was refused."""
        return np.where(self.accepted, 0 if self._places is None else self._places, -1).astype(np.int64)

    def __len__(self) -> int:
        return len(self.prices)

    def __repr__(self) -> str:
        return f"Decisions(accepted={self.accepted!r}, prices={self.prices!r})"


# An order's options are `count` of them from `first` on. `place` is that of the one that its decision is
# about: the one taken, or else the one that came nearest.
CHOICE = np.dtype([("first", np.int64), ("count", np.int32), ("place", np.int32)], align=True)
OPTION = np.dtype([("price", np.float64), ("fits", np.bool_)], align=True)
PART = np.dtype([("resource", np.int64), ("period", np.int64), ("price", np.float64), ("rule", np.int64)])
NO_RULE = -1
_NO_RULES, _NO_PARTS = np.zeros(0, np.int32), np.zeros(0, PART)
_NO_CHOICES, _NO_OPTIONS, _NO_ADVICE = np.zeros(0, CHOICE), np.zeros(0, OPTION), np.zeros(0, np.uint8)


class DecisionArrays(NamedTuple):
    """The arrays that the kernels fill, one entry for each order."""

    codes: Codes
    prices: Floats
    lacking: Indices
    """The resource that ran out, or that weighs most in a price which the reward is below. See CAUSES."""
    periods: Indices
    """On a calendar, the period in which that is so."""
    choices: Records = _NO_CHOICES
    """Of CHOICE; may be empty where no order has several options."""
    options: Records = _NO_OPTIONS
    """Of OPTION, one for each option. A slice shares its parent's."""
    advice: Codes = _NO_ADVICE
    """In a trial, the codes that the orders would have got. It is empty otherwise."""
    rules: Indices = _NO_RULES
    """If they are wanted: the place, among the pool's rules, of the one behind each decision; or NO_RULE."""
    parts: Records = _NO_PARTS
    """If they are wanted, for a single plain order: room for each PART of its price."""

    @staticmethod
    def blank(count: int) -> "DecisionArrays":
        return DecisionArrays(
            np.zeros(count, np.uint8), np.zeros(count), np.zeros(count, np.int32), np.zeros(count, np.int32)
        )

    @staticmethod
    def blank_for(orders: Orders, *, is_trial: bool = False, has_rules: bool = False) -> "DecisionArrays":
        blank = DecisionArrays.blank(len(orders))
        if has_rules:
            blank = blank._replace(rules=np.full(len(orders), NO_RULE, np.int32))
        if is_trial:
            blank = blank._replace(advice=np.zeros(len(orders), np.uint8))
        if not orders.options:
            return blank
        choices = np.zeros(len(orders), CHOICE)
        choices["first"], choices["count"] = orders.options.firsts[:-1], orders.options.counts
        return blank._replace(choices=choices, options=np.zeros(len(orders.options.terms), OPTION))

    def between(self, start: int, stop: int) -> "DecisionArrays":
        choices = self.choices[start:stop] if len(self.choices) else self.choices
        return DecisionArrays(
            self.codes[start:stop],
            self.prices[start:stop],
            self.lacking[start:stop],
            self.periods[start:stop],
            choices,
            self.options,
            self.advice[start:stop] if len(self.advice) else self.advice,
            self.rules[start:stop] if len(self.rules) else self.rules,
        )

    def advice_at(self, index: int) -> int | None:
        return self.advice.item(index) if len(self.advice) else None

    def terms_of(self, orders: Orders) -> Orders:
        """Plain orders: of each, the option that its decision is about."""
        return orders.options.terms.take(self._rows()) if orders.options else orders

    def dates_of(self, dates: DateArrays | None) -> DateArrays | None:
        """Likewise, from those of all the options."""
        return dates.take(self._rows()) if dates and len(self.choices) else dates

    def _rows(self) -> Ints:
        rows: Ints = self.choices["first"] - self.choices["first"][0] + self.choices["place"]
        return rows

    @property
    def places(self) -> Indices:
        return self.choices["place"].copy() if len(self.choices) else np.zeros(len(self.codes), np.int32)

    def place(self, index: int) -> int:
        return int(self.choices["place"][index]) if len(self.choices) else 0

    def weighed(self, index: int) -> list[tuple[float, bool]]:
        """The price of each option of one order, and whether it fitted."""
        if len(self.choices) and (choice := self.choices[index])["count"] > 1:
            weighed: list[tuple[float, bool]] = self.options[choice["first"] :][: choice["count"]].tolist()
            return weighed
        code = self.advice_at(index) or int(self.codes[index])
        return [(float(self.prices[index]), code in (ACCEPTED, BELOW_PRICE))]
