"""What has become of accepted orders so far: an even sample of them, kept up to date as they change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidprice.forecast.bursts import Bursts
from bidprice.forecast.thinning import GOLDEN, lots_of
from bidprice.kernels.buffer import orders_with_room, with_room
from bidprice.kernels.compiled import brief_kernel, kernel
from bidprice.kernels.orders import cells
from bidprice.kernels.terms import amount_at, count_of, resource_at, reward_of
from bidprice.model.arrays import Codes, Flags, Floats, Indices, Ints, OrderArrays, Records, Saved
from bidprice.model.decisions import ACCEPTED
from bidprice.model.lives import Lifecycles
from bidprice.model.orders import Orders
from bidprice.model.results import Status

OUTCOME = np.dtype(
    [
        ("sequence", np.float64),
        ("tag", np.float64),
        ("came", np.float64),
        ("settled", np.float64),  # When it was first confirmed, or amended as a firm order; else infinite.
        ("ended", np.float64),  # When it was cancelled or expired; else infinite.
        ("reward", np.float64),  # Its reward as it stands, or last stood.
    ],
    align=True,
)
BETWEEN = 2.0**-16  # Orders that were never seen have sequences in such steps, between those of real ones.
MOST_ORDERS = 2**13  # So many are kept of this season, and as many of the earlier ones together.
_MOST_WHILE_UNCHANGED = 2**11
_CELLS_PER_ORDER = 8


class Outcomes(NamedTuple):
    """Some orders as they were asked, and what has become of each."""

    rows: Records
    """There is one OUTCOME for each order."""
    asked: Orders
    amounts: Floats
    """For each amount asked, what stands of it, or last stood."""

    @staticmethod
    def none() -> "Outcomes":
        return Outcomes(np.zeros(0, OUTCOME), Orders.empty(), np.zeros(0))

    @staticmethod
    def from_file(orders: Orders, lives: Lifecycles, tags: Floats) -> "Outcomes":
        """The outcomes as an order file tells them, with its times."""
        ends, rows = lives.ends(orders), np.zeros(len(orders), OUTCOME)
        rows["tag"], rows["came"], rows["reward"] = tags, lives.times, ends.terms.rewards
        rows["settled"], rows["ended"] = ends.settled_at, ends.ended_at
        asked = orders.take(np.arange(len(orders)))
        return Outcomes(rows, asked, _standing_amounts(asked.arrays, ends.terms.arrays))

    @staticmethod
    def join(parts: Sequence["Outcomes"]) -> "Outcomes":
        return Outcomes(
            np.concatenate([part.rows for part in parts]),
            Orders.join([part.asked for part in parts]),
            np.concatenate([part.amounts for part in parts]),
        )

    @property
    def terms(self) -> Orders:
        """The orders as they stand, or last stood. An amount may be zero."""
        return Orders(self.rows["reward"].copy(), self.asked.starts, self.asked.resources, self.amounts)

    @property
    def lots(self) -> Floats:
        sequences = self.rows["sequence"]
        return lots_of(sequences + sequences % 1 * (1 / BETWEEN - 1))

    @property
    def size(self) -> int:
        """In bytes."""
        return self.rows.nbytes + self.asked.size + self.amounts.nbytes

    def between(self, start: int, stop: int) -> "Outcomes":
        """A view of some orders, which is good only to `take` from."""
        return Outcomes(self.rows[start:stop], self.asked.between(start, stop), self.amounts)

    def take(self, chosen: Ints | Flags) -> "Outcomes":
        return Outcomes(self.rows[chosen], self.asked.take(chosen), self.terms.take(chosen).amounts)

    def note(self, count: int, sequence: int, status: Status, terms: Floats, now: float) -> int:
        """Record a change to one of the first `count` orders. Returns its place if it still stands, or -1.

        `terms` are as `Terms.numbers` gives them.
        """
        asked, has_ended = self.asked, status in ("cancelled", "expired")
        room = self.rows, asked.starts, asked.resources, self.amounts
        return _note(*room, count, sequence, has_ended, status != "held", terms, float(now))

    def first(self, count: int) -> "Outcomes":
        """A view of the part that is in use, where the arrays have room to grow."""
        room, used = self.asked, self.asked.starts.item(count)
        asked = Orders(
            room.rewards[:count], room.starts[: count + 1], room.resources[:used], room.amounts[:used]
        )
        return Outcomes(self.rows[:count], asked, self.amounts[:used])

    def with_room(self, count: int, more: Orders) -> "Outcomes":
        """These arrays or larger ones, with room for `more` after the first `count` orders."""
        if (wider := orders_with_room(self.asked, count, more)) is self.asked:
            return self
        rows, amounts = with_room(self.rows, len(wider.rewards)), with_room(self.amounts, len(wider.amounts))
        return Outcomes(rows, wider, amounts)

    def append(
        self, count: int, orders: Orders, kept: Codes, tags: Floats, came: Floats, first: int, weight: float
    ) -> int:
        """Write a sample of the ACCEPTED orders after the first `count`. Returns the new count."""
        room = self.rows, self.asked.arrays, self.amounts
        return _append(orders.arrays, kept, tags, came, first, weight, *room, count)

    def save(self) -> Saved:
        extras = {"rows": self.rows.view(np.float64), "standing": self.amounts}
        return self.asked.save() | extras

    @staticmethod
    def load(saved: Saved) -> "Outcomes":
        asked = Orders.load(saved)
        return Outcomes(saved["rows"].view(OUTCOME), asked, saved["standing"])


class SeasonOutcomes(NamedTuple):
    """One season's outcomes, on that season's clock: seconds, or orders seen if it goes by count."""

    outcomes: Outcomes
    weight: float
    """How many accepted orders each stands for."""
    opens: float
    length: float
    now: float

    def in_progress(self) -> "SeasonOutcomes":
        """A copy whose times are progress: from 0 to 1 over the season, and on beyond it."""
        rows = self.outcomes.rows.copy()
        for name in ("came", "settled", "ended"):
            rows[name] = (rows[name] - self.opens) / self.length
        outcomes = self.outcomes._replace(rows=rows, amounts=self.outcomes.amounts.copy())
        return SeasonOutcomes(outcomes, self.weight, 0.0, 1.0, (self.now - self.opens) / self.length)


class OutcomesView(NamedTuple):
    this_season: SeasonOutcomes
    """Its times are progress. Later changes leave it as it is, so another thread may read it."""
    earlier: list[SeasonOutcomes]
    changes: int
    """How many changes the pool has seen."""


class _SeasonLog:
    """A sample of one season's accepted orders, in which each stands for `weight`."""

    def __init__(self, number: int, outcomes: Outcomes, weight: float = 1.0) -> None:
        self.number, self.weight = number, weight
        self.opens, self.length = 0.0, 1.0
        self._room, self.count = outcomes, len(outcomes.rows)

    @property
    def outcomes(self) -> Outcomes:
        return self._room.first(self.count)

    def watched(self, now: float) -> SeasonOutcomes:
        return SeasonOutcomes(self.outcomes, self.weight, self.opens, self.length, now)

    def add(self, orders: Orders, codes: Codes, tags: Floats, came: Floats, first: int, most: int) -> None:
        rows, room, _ = self._room = self._room.with_room(self.count, orders)
        self.count = self._room.append(self.count, orders, codes, tags, came, first, self.weight)
        is_full = self.count > most or room.starts.item(self.count) > _CELLS_PER_ORDER * most
        if is_full or len(rows) > 2 * most:
            self.thin_to(most)

    def thin_to(self, most: int) -> None:
        kept = self.outcomes
        lots, counts, most_cells = kept.lots, kept.asked.counts, _CELLS_PER_ORDER * most
        while (chosen := lots * self.weight < 1).sum() > most or counts[chosen].sum() > most_cells:
            self.weight *= 2
        self._room, self.count = kept.take(chosen), int(chosen.sum())

    def change(self, sequence: int, status: Status, terms: Floats, now: float) -> None:
        self._room.note(self.count, sequence, status, terms, now)

    def forget(self, bursts: Bursts) -> None:
        rows = self.outcomes.rows
        self._room = self.outcomes.take(bursts.spare(rows, (rows["came"] - self.opens) / self.length))
        self.count = len(self._room.rows)


class OutcomeLog:
    """The outcomes of a pool's own orders, by season. An order may change after its season has ended."""

    def __init__(self) -> None:
        self._seasons = [_SeasonLog(0, Outcomes.none())]
        self.changes = 0

    def begin(self, season: int) -> None:
        """Earlier seasons are kept while they fit, and the last always."""
        if self._seasons[-1].number == season:
            return
        kept = [each for each in self._seasons if each.count][-32:]
        while sum(each.outcomes.size for each in kept) > 256 * self._most and len(kept) > 1:
            del kept[0]
        self._seasons = [*kept, _SeasonLog(season, Outcomes.none())]

    def span(self, opens: float, length: float) -> None:
        """Say where this season lies on its clock."""
        self._seasons[-1].opens, self._seasons[-1].length = opens, length

    def add(self, orders: Orders, codes: Codes, tags: Floats, came: Floats, first: int) -> None:
        """Add the accepted orders. `first` is the first one's sequence."""
        if len(codes) > 1 or codes.item() == ACCEPTED:
            self._seasons[-1].add(orders, codes, tags, came, first, self._most)

    def change(self, season: int, sequence: int, status: Status, terms: Floats, now: float) -> None:
        self.changes += 1
        for each in self._seasons[-1:] if self._seasons[-1].number == season else self._seasons:
            if each.number == season:
                each.change(sequence, status, terms, now)

    def forget(self, bursts: Bursts) -> None:
        """They are of this season, and their times are progress."""
        self._seasons[-1].forget(bursts)

    def view(self, now: float) -> OutcomesView:
        *earlier, this = (each.watched(now) for each in self._seasons)
        return OutcomesView(this.in_progress(), earlier, self.changes)

    @property
    def size(self) -> int:
        """In bytes, roughly."""
        return sum(128 * each.count for each in self._seasons)

    @property
    def _most(self) -> int:
        return MOST_ORDERS if self.changes else _MOST_WHILE_UNCHANGED

    def save(self) -> Saved:
        seasons = [(each.number, each.weight, each.opens, each.length) for each in self._seasons]
        saved: Saved = {"outcomes": np.append(np.array(seasons, np.float64), self.changes)}
        for each in self._seasons:
            saved |= {f"outcomes.{each.number}.{name}": part for name, part in each.outcomes.save().items()}
        return saved

    def load(self, saved: Saved) -> None:
        if "outcomes" not in saved:  # The stores of format 1 have none.
            return
        self._seasons, self.changes = [], int(saved["outcomes"][-1])
        for number, weight, opens, length in saved["outcomes"][:-1].reshape(-1, 4).tolist():
            prefix = f"outcomes.{int(number)}."
            its = {name.removeprefix(prefix): part for name, part in saved.items() if name.startswith(prefix)}
            self._seasons.append(_SeasonLog(int(number), Outcomes.load(its), weight))
            self.span(opens, length)


@kernel
def _append(
    orders: OrderArrays,
    codes: Codes,
    tags: Floats,
    came: Floats,
    first: int,
    weight: float,
    rows: Records,
    room: OrderArrays,
    amounts: Floats,
    count: int,
) -> int:
    for j in range(len(codes)):
        if codes[j] != ACCEPTED or (first + j) * GOLDEN % 1 * weight >= 1:
            continue
        row, cell = rows[count], room.starts[count]
        row["sequence"], row["tag"] = first + j, tags[min(j, len(tags) - 1)]
        row["came"] = came[min(j, len(came) - 1)]
        row["settled"], row["ended"], row["reward"] = np.inf, np.inf, orders.rewards[j]
        for k in cells(orders, j):
            room.resources[cell], room.amounts[cell] = orders.resources[k], orders.amounts[k]
            amounts[cell] = orders.amounts[k]
            cell += 1
        room.rewards[count], room.starts[count + 1] = orders.rewards[j], cell
        count += 1
    return count


@kernel
def _standing_amounts(asked: OrderArrays, last: OrderArrays) -> Floats:
    """The amounts as `Outcomes.note` would leave them."""
    amounts = np.zeros(len(asked.amounts))
    for j in range(len(asked.rewards)):
        cell = last.starts[j]
        for k in cells(asked, j):
            if cell < last.starts[j + 1] and last.resources[cell] == asked.resources[k]:
                amounts[k] = last.amounts[cell]
                cell += 1
        if cell < last.starts[j + 1]:
            for k in cells(asked, j):
                amounts[k] = asked.amounts[k]
    return amounts


@brief_kernel
def _note(
    rows: Records, starts: Ints, resources: Indices, amounts: Floats, count: int, sequence: int,
    has_ended: bool, is_settled: bool, terms: Floats, now: float,
) -> int:  # fmt: skip
    """An order that moved to other resources, as to other dates, counts as keeping its demand."""
    place, stop = 0, count
    while place < stop:
        middle = (place + stop) // 2
        place, stop = (middle + 1, stop) if rows[middle]["sequence"] < sequence else (place, middle)
    if place == count or rows[place]["sequence"] != sequence:
        return -1
    row = rows[place]
    row["ended"] = now if has_ended else np.inf
    if has_ended:
        return -1
    row["settled"], row["reward"] = min(row["settled"], now if is_settled else np.inf), reward_of(terms)
    for is_writing in (False, True):
        k = 0
        for cell in range(starts[place], starts[place + 1]):
            is_kept = k < count_of(terms) and resource_at(terms, k) == resources[cell]
            if is_writing:
                amounts[cell] = amount_at(terms, k) if is_kept else 0.0
            k += is_kept
        if k < count_of(terms):
            break
    return place
