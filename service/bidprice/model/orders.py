"""Orders as arrays, which is how every layer passes them."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import msgspec
import numpy as np

from bidprice.model.arrays import Flags, Floats, Indices, Ints, OptionArrays, OrderArrays, Saved
from bidprice.model.dates import DateArrays, Dates


class Terms(NamedTuple):
    """What one order pays and uses."""

    reward: float
    demand: dict[int, float]
    """By resource index."""
    dates: Dates | None = None
    """In a pool with a calendar."""

    def numbers(self) -> Floats:
        """For a kernel. See `kernels.terms`."""
        reward, demand, dates = self
        periods = chain.from_iterable(dates.periods) if dates else ()
        return np.array([reward, len(demand), *demand, *demand.values(), *periods], np.float64)


NOTHING = Terms(0.0, {})


class PackedTerms(msgspec.Struct, frozen=True, gc=False):
    """The same in a tenth of the memory, for where very many are kept. Equal terms are equal here too."""

    reward: float
    resources: bytes
    amounts: bytes
    dates: Dates | None = None

    def __len__(self) -> int:
        """How many resources it uses."""
        return len(self.amounts) // 8

    @staticmethod
    def of(terms: Terms) -> "PackedTerms":
        return PackedTerms(
            terms.reward,
            array("i", terms.demand).tobytes(),
            array("d", terms.demand.values()).tobytes(),
            terms.dates,
        )

    @property
    def demand(self) -> dict[int, float]:
        return dict(zip(array("i", self.resources), array("d", self.amounts)))  # noqa: B905 (quicker)

    def named(self, names: Sequence[str]) -> dict[str, float]:
        """Its demand, by the resources' names."""
        return dict(zip(map(names.__getitem__, array("i", self.resources)), array("d", self.amounts)))  # noqa: B905

    def unpack(self) -> Terms:
        return Terms(self.reward, self.demand, self.dates)


@dataclass(slots=True)  # never changed, but a frozen one is slower to make
class Orders:
    """Order j offers `rewards[j]` for `amounts[k]` of `resources[k]`, k in `starts[j]:starts[j + 1]`.

    Within an order the resources ascend and no amount is zero, so equal orders have equal arrays.
    A slice shares its parent's `resources` and `amounts`, so `starts[0]` need not be zero.
    The arrays are contiguous and writable: any other layout makes numba compile the kernels again.

    Where some order has several options, `options` has them all, and these arrays have each order's first.
    That one stands for its order wherever only the sort of order matters.
    """

    rewards: Floats
    starts: Ints
    resources: Indices
    amounts: Floats
    options: "Options | None" = None

    @staticmethod
    def empty() -> "Orders":
        return Orders.from_lists([], [0], [], [])

    @staticmethod
    def of(arrays: OrderArrays) -> "Orders":
        return Orders(arrays.rewards, arrays.starts, arrays.resources, arrays.amounts)

    @staticmethod
    def from_lists(
        rewards: Sequence[float], starts: Sequence[int], resources: Sequence[int], amounts: Sequence[float]
    ) -> "Orders":
        return Orders(
            np.array(rewards, np.float64),
            np.array(starts, np.int64),
            np.array(resources, np.int32),
            np.array(amounts, np.float64),
        )

    @staticmethod
    def of_units(resources: Ints) -> "Orders":
        """An order for one unit of each of these, which offers nothing."""
        count = len(resources)
        return Orders(np.zeros(count), np.arange(count + 1), resources.astype(np.int32), np.ones(count))

    @staticmethod
    def from_counts(rewards: Floats, counts: Ints, resources: Indices, amounts: Floats) -> "Orders":
        return Orders(rewards, firsts_of(counts), resources, amounts)

    @staticmethod
    def from_terms(terms: Sequence[PackedTerms]) -> "Orders":
        return Orders.from_counts(
            np.array([each.reward for each in terms], np.float64),
            np.array([len(each) for each in terms], np.int64),
            np.frombuffer(b"".join([each.resources for each in terms]), np.int32).copy(),
            np.frombuffer(b"".join([each.amounts for each in terms]), np.float64).copy(),
        )

    @staticmethod
    def from_options(firsts: Ints, terms: "Orders") -> "Orders":
        """See `Options`. Every order must have one at least."""
        if len(terms) == len(firsts) - 1:
            return terms
        return terms.take(firsts[:-1]).with_options(Options(firsts, terms))

    @staticmethod
    def from_dense(rewards: Floats, demands: Floats) -> "Orders":
        """From rewards (n,) and demands (n, m), unchecked."""
        count, width = demands.shape
        rewards = np.require(rewards, np.float64, ["C", "A", "W"])
        amounts = np.require(demands, np.float64, ["C", "A", "W"]).reshape(-1)
        used = amounts != 0
        if used.all():
            starts = np.arange(0, count * width + 1, width, dtype=np.int64)
            return Orders(rewards, starts, np.tile(np.arange(width, dtype=np.int32), count), amounts)
        cells = np.flatnonzero(used)
        counts = np.bincount(cells // width, minlength=count)
        return Orders.from_counts(rewards, counts, (cells % width).astype(np.int32), amounts[cells])

    @staticmethod
    def join(parts: Sequence["Orders"]) -> "Orders":
        if len(parts) <= 1:
            return parts[0] if parts else Orders.empty()
        if any(part.options for part in parts):
            counts = np.concatenate([part.as_options().counts for part in parts])
            return Orders.from_options(firsts_of(counts), Orders.join([part.every_option for part in parts]))
        return Orders.from_counts(
            np.concatenate([part.rewards for part in parts]),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.resources[part.span] for part in parts]),
            np.concatenate([part.amounts[part.span] for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.rewards)

    @property
    def arrays(self) -> OrderArrays:
        return OrderArrays(self.rewards, self.starts, self.resources, self.amounts)

    def with_options(self, options: "Options | None") -> "Orders":
        return Orders(self.rewards, self.starts, self.resources, self.amounts, options)

    def as_options(self) -> "Options":
        """A plain order is one with a single option."""
        return self.options or Options(np.arange(len(self) + 1), self)

    @property
    def every_option(self) -> "Orders":
        """Each option of each order, as a plain order."""
        return self.options.terms if self.options else self

    def for_each_option(self, values: Floats) -> Floats:
        """From values that are one for each order, or one for all."""
        return np.repeat(values, self.options.counts) if self.options and len(values) == len(self) else values

    def on_terms(self, terms: "Orders") -> "Orders":
        """The same orders, with these in the place of `every_option`."""
        return Orders.from_options(self.options.firsts, terms) if self.options else terms

    def rows(self, start: int, stop: int | None = None) -> range:
        """Where the options of one order, or of consecutive ones, are among `every_option`."""
        stop = start + 1 if stop is None else stop
        return (
            range(self.options.firsts[start], self.options.firsts[stop])
            if self.options
            else range(start, stop)
        )

    def rows_of(self, chosen: Ints) -> Ints:
        """Likewise for any orders."""
        return ranges(self.options.firsts, chosen)[1] if self.options else chosen

    @property
    def counts(self) -> Ints:
        """How many resources each order asks for."""
        return self.starts[1:] - self.starts[:-1]

    @property
    def amount_count(self) -> int:
        """How many amounts they have in all. An option counts as one more."""
        if self.options:
            return len(self.options.terms) + self.options.terms.amount_count
        return int(self.starts[-1] - self.starts[0])

    @property
    def size(self) -> int:
        """In bytes, with a time for each."""
        own = 24 * len(self.rewards) + 12 * int(self.starts[-1] - self.starts[0])
        return own + self.options.terms.size if self.options else own

    @property
    def span(self) -> slice:
        """The part of `resources` and `amounts` that belongs to these orders."""
        return slice(self.starts[0], self.starts[-1])

    def between(self, start: int, stop: int) -> "Orders":
        """A view of consecutive orders."""
        rewards, starts = self.rewards[start:stop], self.starts[start : stop + 1]
        options = self.options and self.options.between(start, stop)
        return Orders(rewards, starts, self.resources, self.amounts, options)

    def take(self, chosen: Ints | Flags) -> "Orders":
        """A copy of the chosen orders."""
        if self.options:
            counts, rows = ranges(self.options.firsts, chosen)
            return Orders.from_options(firsts_of(counts), self.options.terms.take(rows))
        counts, cells = ranges(self.starts, chosen)
        return Orders.from_counts(self.rewards[chosen], counts, self.resources[cells], self.amounts[cells])

    def with_rewards(self, rewards: Floats) -> "Orders":
        """Plain orders."""
        return Orders(rewards, self.starts, self.resources, self.amounts)

    def at_level(self, level: float) -> "Orders":
        """With every reward so many times as large."""
        return self.on_terms(self.every_option.with_rewards(self.every_option.rewards * level))

    def demand(self, index: int) -> dict[int, float]:
        """One order's amounts, by resource index."""
        cells = slice(self.starts.item(index), self.starts.item(index + 1))
        return dict(zip(self.resources[cells].tolist(), self.amounts[cells].tolist(), strict=True))

    def terms(self, index: int, dates: Dates | None = None) -> Terms:
        return Terms(self.rewards.item(index), self.demand(index), dates)

    def packed_terms(self, index: int, dates: Dates | None = None) -> PackedTerms:
        cells = slice(self.starts.item(index), self.starts.item(index + 1))
        return PackedTerms(
            self.rewards.item(index), self.resources[cells].tobytes(), self.amounts[cells].tobytes(), dates
        )

    def packed_each(self, places: Sequence[int], dates: DateArrays | None) -> list[PackedTerms]:
        """As `packed_terms`, for many."""
        first, span = self.starts.item(0), self.span
        rewards, starts = self.rewards.tolist(), (self.starts - first if first else self.starts).tolist()
        resources, amounts = self.resources[span].tobytes(), self.amounts[span].tobytes()
        each = dates.each() if dates else [None] * len(rewards)
        return [
            PackedTerms(
                rewards[j],
                resources[4 * starts[j] : 4 * starts[j + 1]],
                amounts[8 * starts[j] : 8 * starts[j + 1]],
                each[j],
            )
            for j in places
        ]

    def parts(self, most_orders: int, most_amounts: int) -> Iterator[tuple[int, int]]:
        """Where to cut the orders so that no part is larger than this, unless it is a single order."""
        start, ends = 0, self.starts
        if self.options:
            ends = self.options.firsts + self.options.terms.starts[self.options.firsts]
        while start < len(self):
            fitting = int(np.searchsorted(ends, ends[start] + most_amounts, "right")) - 1
            stop = max(start + 1, min(start + most_orders, fitting))
            yield start, stop
            start = stop

    def usage(self, width: int, shares: Floats | Flags) -> Floats:
        """What the orders use of each of `width` resources, when each is taken in the given share."""
        weights = self.amounts[self.span] * np.repeat(shares, self.counts)
        return np.bincount(self.resources[self.span], weights, width).astype(np.float64)

    def sizes(self) -> Floats:
        """The sum of each order's amounts, whatever their signs."""
        return self.sum_by_order(np.abs(self.amounts[self.span]))

    def sum_by_order(self, values: Floats | Flags) -> Floats:
        """Sum up, for each order, values of which there is one for each of its amounts."""
        owners = np.repeat(np.arange(len(self)), self.counts)
        return np.bincount(owners, values, len(self)).astype(np.float64)

    def save(self) -> Saved:
        saved = self.every_option.arrays._asdict()
        return saved | {"firsts": self.options.firsts} if self.options else saved

    @staticmethod
    def load(saved: Saved) -> "Orders":
        terms = Orders.of(OrderArrays(*(saved[name] for name in OrderArrays._fields)))
        return Orders.from_options(saved["firsts"], terms) if "firsts" in saved else terms


class Options(NamedTuple):
    """Order j may be served in any one of the ways `terms[firsts[j] : firsts[j + 1]]`. `firsts[0]` is 0."""

    firsts: Ints
    terms: Orders

    @property
    def arrays(self) -> OptionArrays:
        return OptionArrays(self.firsts, self.terms.arrays)

    @property
    def counts(self) -> Ints:
        """How many options each order has."""
        return self.firsts[1:] - self.firsts[:-1]

    @property
    def owners(self) -> Ints:
        """Each option's order."""
        return np.repeat(np.arange(len(self.firsts) - 1), self.counts)

    def ranked(self, values: Floats, preferred: Flags) -> Ints:
        """The rows, with each order's sorted: those `preferred` first, and then by falling value."""
        return np.lexsort((-values, ~preferred, self.owners))

    def best_paid(self, preferred: Flags) -> Ints:
        """For each order, the row of its highest reward: among those `preferred`, if it has any."""
        return self.ranked(self.terms.rewards, preferred)[self.firsts[:-1]]

    def between(self, start: int, stop: int) -> "Options | None":
        """None if those orders have one each."""
        firsts = self.firsts[start : stop + 1]
        first, last = firsts.item(0), firsts.item(-1)
        if last - first < len(firsts):
            return None
        return Options(firsts - first if first else firsts, self.terms.between(first, last))


def firsts_of(counts: Ints) -> Ints:
    """Where consecutive runs of these lengths start, and where the last ends."""
    firsts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=firsts[1:])
    return firsts


def ranges(firsts: Ints, chosen: Ints | Flags) -> tuple[Ints, Ints]:
    """The lengths of the chosen runs, and all their positions."""
    starts = firsts[:-1][chosen]
    counts = firsts[1:][chosen] - starts
    return counts, np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def named(demand: Mapping[int, float], names: Sequence[str]) -> dict[str, float]:
    return {names[resource]: amount for resource, amount in demand.items()}
