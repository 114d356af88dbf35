"""Past orders with their real dates: a sample that is dense for the last minutes, and reaches back years."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidprice.forecast.bursts import Bursts
from bidprice.forecast.calendar.options import KeptOptions
from bidprice.forecast.outcomes import BETWEEN, Outcomes
from bidprice.kernels.buffer import with_room
from bidprice.kernels.compiled import brief_kernel, kernel
from bidprice.ledger.life import Change
from bidprice.model.arrays import Codes, Flags, Floats, Ints, Records, Saved
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import ACCEPTED, BELOW_PRICE, CLOSED, DecisionArrays
from bidprice.model.orders import Options, Orders
from bidprice.model.periods import DAY

BOOKING = np.dtype(
    [
        ("starts_at", np.float64),
        ("ends_at", np.float64),  # The end that was asked for; or its start, if it gave none.
        ("used_until", np.float64),  # Its end as it stands.
        ("weight", np.float64),  # How many orders it stands for.
        # It is 1 if it was accepted, or RECORDED or ESTIMATED. Then it has an outcome.
        ("watched", np.float64),
    ],
    align=True,
)
RECORDED, ESTIMATED = 2.0, 0.5
MOST_ORDERS = 2**16
_CELLS_PER_ORDER = 8
_FEWEST = 256
MEMORY = 750 * DAY  # Orders are kept for two years and the weeks round them.
_AGES = 600.0 * 8.0 ** np.arange(5)  # Ages from 10 minutes to 4 weeks part the sample in fair shares.


class Bookings(NamedTuple):
    """They are in the pool's sequence, with times in seconds since 1970. An option counts as a booking."""

    outcomes: Outcomes
    dates: Records
    """There is one BOOKING for each order."""

    @staticmethod
    def none() -> "Bookings":
        return Bookings(Outcomes.none(), np.zeros(0, BOOKING))

    @staticmethod
    def join(parts: Sequence["Bookings"]) -> "Bookings":
        outcomes = Outcomes.join([part.outcomes for part in parts])
        return Bookings(outcomes, np.concatenate([part.dates for part in parts]))

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.dates)

    @property
    def came(self) -> Floats:
        came: Floats = self.outcomes.rows["came"]
        return came

    @property
    def size(self) -> int:
        """In bytes."""
        return self.outcomes.size + self.dates.nbytes

    def take(self, chosen: Ints | Flags) -> "Bookings":
        return Bookings(self.outcomes.take(chosen), self.dates[chosen])

    def without(self, rows: Ints) -> "Bookings":
        """The orders that these rows belong to keep their places, but stand for none and offer nothing."""
        if not len(rows):
            return self
        sequences, dates = self.outcomes.rows["sequence"], self.dates.copy()
        is_left_out = np.isin(sequences, sequences[rows])
        dates["weight"][is_left_out] = 0.0
        asked = self.outcomes.asked
        return Bookings(self.outcomes._replace(asked=asked.with_rewards(asked.rewards * ~is_left_out)), dates)

    def thinned(self, most: int, ages: Floats) -> "Bookings":
        """An even sample of at most so many, with a fair share for each class of age."""
        most = max(1, min(most, _CELLS_PER_ORDER * most * self.count // max(1, len(self.outcomes.amounts))))
        if self.count <= most:
            return self
        lots, stretches = self.outcomes.lots, _AGES.searchsorted(ages)
        counts, weights = np.bincount(stretches), self.dates["weight"].copy()
        share = _fair_share(counts, most)
        for stretch in np.flatnonzero(counts > share):
            inside = stretches == stretch
            weights[inside] = np.maximum(weights[inside], 1 / np.partition(lots[inside], share)[share])
        kept = self.take(chosen := lots * weights < 1)
        kept.dates["weight"] = weights[chosen]
        return kept

    def save(self) -> Saved:
        return self.outcomes.save() | {"dates": self.dates.view(np.float64)}

    @staticmethod
    def load(saved: Saved) -> "Bookings":
        return Bookings(Outcomes.load(saved), saved["dates"].view(BOOKING))


def _fair_share(counts: Ints, total: int) -> int:
    """The most that each may keep, if those that have fewer keep all."""
    ascending = np.sort(counts)
    shares = (total - (np.cumsum(ascending) - ascending)) // np.arange(len(counts), 0, -1)
    return max(1, int(shares[np.argmax(shares < ascending)]))


class BookingLog:
    """A pool's own bookings. Between two thinnings it only grows, and no amount as asked changes."""

    _room: Outcomes
    _dates: Records
    _count: int
    _thin_at: int
    _thin_at_cells: int

    def __init__(self) -> None:
        self.seen = self.changes = 0
        self.began = np.inf
        """When the pool was first told of an order."""
        self._most = MOST_ORDERS
        self._keep(Bookings.none())

    def view(self) -> Bookings:
        """Later changes show in it, each with its time."""
        return Bookings(self._room.first(self._count), self._dates[: self._count])

    def add(
        self,
        orders: Orders,
        dates: DateArrays,
        decisions: DecisionArrays,
        tags: Floats,
        times: Floats,
        first: int,
        sold_at: Floats | None = None,
    ) -> None:
        """Add the orders that were on sale. `first` is the first one's sequence."""
        count, codes, owners, came = self._count, decisions.codes, None, times if sold_at is None else sold_at
        self.seen += len(codes) - codes.tobytes().count(CLOSED)
        if orders.options:
            rows, owners, is_first = _kept(orders.options, dates, decisions, orders.for_each_option(came))
            tags, came = (np.broadcast_to(each, len(orders))[owners] for each in (tags, came))
            orders, dates, codes = orders.options.terms.take(rows), dates.take(rows), codes[owners]
            codes[~is_first & (codes == ACCEPTED)] = BELOW_PRICE
        self._append(orders, dates, codes, tags, came, first)
        if owners is not None:
            self._room.rows["sequence"][count : self._count] = first + owners[codes != CLOSED]
        if sold_at is not None:
            self._dates["watched"][count : self._count] = RECORDED
        if self._count > count:
            self.began = min(self.began, times.item(0))
        if not self.has_room(0, 0):
            self._thin(times.item(-1))

    def add_unseen(
        self, orders: Orders, dates: DateArrays, tags: Floats, times: Floats, weight: float
    ) -> None:
        """Add refused orders that the pool only expects to have come. Each stands for `weight`."""
        count = self._count
        last = self._room.rows["sequence"][count - 1] if count else 0.0
        if last % 1 + BETWEEN * len(orders) >= 1:
            return
        self._append(orders, dates, np.full(len(orders), BELOW_PRICE, np.uint8), tags, times, 0)
        self._room.rows["sequence"][count : self._count] = last + BETWEEN * np.arange(1, len(orders) + 1)
        self._dates["weight"][count : self._count], self.began = weight, min(self.began, times.item(0))
        if not self.has_room(0, 0):
            self._thin(times.item(-1))

    def _append(
        self, orders: Orders, dates: DateArrays, codes: Codes, tags: Floats, came: Floats, first: int
    ) -> None:
        if (room := self._room.with_room(self._count, orders)) is not self._room:
            self._room, self._dates = room, with_room(self._dates, len(room.rows))
        on_sale = _append(dates, codes, self._dates, self._count)
        self._count = room.append(self._count, orders, on_sale, tags, came, first, 1.0)

    def change(self, change: Change, terms: Floats) -> None:
        """`terms` are the `Terms.numbers` that it leaves."""
        self.changes += 1
        place = self._room.note(self._count, change.sequence, change.status, terms, change.happened_at)
        if place >= 0 and (dates := change.after.dates) and dates != change.before.dates:
            _move(self._dates, place, float(dates.starts_at), float(dates.ends_at or dates.starts_at))

    def forget_after(self, now: float) -> None:
        self._keep(kept := self.view().take(self.view().came <= now))
        self.began = min(self.began, now) if kept.count else np.inf

    def forget(self, bursts: Bursts) -> int:
        """Returns about how many holds that was."""
        seen = self.view()
        rows, was_refused = seen.outcomes.rows, seen.dates["watched"] == 0
        kept = bursts.spare(rows, seen.came) & ~(was_refused & bursts.holds(seen.came, rows["tag"]))
        self._keep(seen.take(kept))
        return round(float(seen.dates["weight"][~kept].sum()))

    def has_room(self, orders: int, amounts: int) -> bool:
        """Whether so many more can be added without thinning it."""
        cells = self._room.asked.starts.item(self._count) + amounts
        return self._count + orders <= self._thin_at and cells <= self._thin_at_cells

    @property
    def size(self) -> int:
        """In bytes."""
        return 112 * self._count + 20 * self._room.asked.starts.item(self._count)

    def shrink_to(self, size: int, now: float) -> bool:
        """Returns whether it had to."""
        if self.size > size and self._count > _FEWEST:
            self._most = max(_FEWEST, self._count * size // self.size)
            self._thin(now)
            return True
        if 2 * self.size < size:
            self._most = MOST_ORDERS
        return False

    def _thin(self, now: float) -> None:
        kept = self.view()
        self.began = max(self.began, now - MEMORY)
        is_wanted = (kept.came >= now - MEMORY) | (kept.dates["used_until"] > now)
        kept = kept.take(is_wanted)
        self._keep(kept.thinned(self._most * 3 // 4, now - kept.came))

    def _keep(self, kept: Bookings) -> None:
        self._room, self._dates, self._count = kept.outcomes, kept.dates, kept.count
        self._thin_at = _FEWEST + kept.count * 4 // 3
        self._thin_at_cells = _CELLS_PER_ORDER * _FEWEST + len(kept.outcomes.amounts) * 4 // 3
        self.version = object()
        """It is replaced whenever the log is thinned."""

    def save(self) -> Saved:
        counts = [self.seen, self.changes, self.began, self._thin_at, self._thin_at_cells]
        return self.view().save() | {"counts": np.array(counts, np.float64)}

    def load(self, saved: Saved) -> None:
        self._keep(Bookings.load(saved))
        seen, changes, self.began, thin_at, cells = saved["counts"].tolist()
        self.seen, self.changes = int(seen), int(changes)
        self._thin_at, self._thin_at_cells = int(thin_at), int(cells)


def _kept(options: Options, dates: DateArrays, decisions: DecisionArrays, came: Floats) -> KeptOptions:
    """Choose the options to keep by margin. One that was full is kept, as it may have room another time."""
    weighed = decisions.options[decisions.choices["first"][0] :][: len(options.terms)]
    is_near = dates.periods[:, 0, 0] < dates.periods[:, 0, 1]
    is_on_sale = weighed["fits"] | (is_near & (dates.starts_at > came - DAY))
    margins = np.where(is_on_sale, options.terms.rewards - weighed["price"], np.nan)
    return KeptOptions.of(options, options.firsts[:-1] + decisions.places, margins)


@kernel
def _append(dates: DateArrays, codes: Codes, room: Records, count: int) -> Codes:
    """Returns ACCEPTED for each order that was on sale, and so is kept."""
    kept = np.full(len(codes), CLOSED, np.uint8)
    for j in range(len(codes)):
        if codes[j] != CLOSED:
            row, start = room[count], dates.starts_at[j]
            row["starts_at"], row["weight"], row["watched"] = start, 1.0, codes[j] == ACCEPTED
            row["ends_at"] = row["used_until"] = start if np.isnan(dates.ends_at[j]) else dates.ends_at[j]
            kept[j], count = ACCEPTED, count + 1
    return kept


@brief_kernel
def _move(dates: Records, place: int, starts_at: float, used_until: float) -> None:
    row = dates[place]
    row["watched"], row["used_until"] = max(row["watched"], 1.0), used_until
    if row["starts_at"] != starts_at:  # A moved order counts as if it had asked for these dates.
        row["starts_at"], row["ends_at"] = starts_at, used_until
