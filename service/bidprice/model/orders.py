"""Orders as arrays, which is how every layer passes them."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from bidprice.model.arrays import Flags, Floats, Indices, Ints, OrderArrays
from bidprice.model.dates import Dates


class Terms(NamedTuple):
    """What one order pays and uses."""

    reward: float
    demand: dict[int, float]
    """By resource index."""
    dates: Dates | None = None
    """In a pool with a calendar."""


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

    def unpack(self) -> Terms:
        resources, amounts = memoryview(self.resources).cast("i"), memoryview(self.amounts).cast("d")
        return Terms(self.reward, dict(zip(resources, amounts, strict=True)), self.dates)


@dataclass(slots=True)  # never changed, but a frozen one is slower to make
class Orders:
    """Order j offers `rewards[j]` for `amounts[k]` of `resources[k]`, k in `starts[j]:starts[j + 1]`.

    Within an order the resources ascend and no amount is zero, so equal orders have equal arrays.
    A slice shares its parent's `resources` and `amounts`, so `starts[0]` need not be zero.
    The arrays are contiguous and writable: any other layout makes numba compile the kernels again.
    """

    rewards: Floats
    starts: Ints
    resources: Indices
    amounts: Floats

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
    def from_counts(rewards: Floats, counts: Ints, resources: Indices, amounts: Floats) -> "Orders":
        starts = np.zeros(len(rewards) + 1, np.int64)
        np.cumsum(counts, out=starts[1:])
        return Orders(rewards, starts, resources, amounts)

    @staticmethod
    def from_terms(terms: Sequence[PackedTerms]) -> "Orders":
        return Orders.from_counts(
            np.array([each.reward for each in terms], np.float64),
            np.array([len(each) for each in terms], np.int64),
            np.frombuffer(b"".join([each.resources for each in terms]), np.int32).copy(),
            np.frombuffer(b"".join([each.amounts for each in terms]), np.float64).copy(),
        )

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

    @property
    def counts(self) -> Ints:
        """How many resources each order asks for."""
        return self.starts[1:] - self.starts[:-1]

    @property
    def amount_count(self) -> int:
        """How many amounts they have in all."""
        return int(self.starts[-1] - self.starts[0])

    @property
    def size(self) -> int:
        """In bytes, with a time for each."""
        return 24 * len(self.rewards) + 12 * self.amount_count

    @property
    def span(self) -> slice:
        """The part of `resources` and `amounts` that belongs to these orders."""
        return slice(self.starts[0], self.starts[-1])

    def between(self, start: int, stop: int) -> "Orders":
        """A view of consecutive orders."""
        return Orders(self.rewards[start:stop], self.starts[start : stop + 1], self.resources, self.amounts)

    def take(self, chosen: Ints | Flags) -> "Orders":
        """A copy of the chosen orders."""
        firsts, counts = self.starts[:-1][chosen], self.counts[chosen]
        cells = np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return Orders.from_counts(self.rewards[chosen], counts, self.resources[cells], self.amounts[cells])

    def with_rewards(self, rewards: Floats) -> "Orders":
        return Orders(rewards, self.starts, self.resources, self.amounts)

    def demand(self, index: int) -> dict[int, float]:
        """One order's amounts, by resource index."""
        cells = slice(self.starts[index], self.starts[index + 1])
        return dict(zip(self.resources[cells].tolist(), self.amounts[cells].tolist(), strict=True))

    def terms(self, index: int, dates: Dates | None = None) -> Terms:
        return Terms(float(self.rewards[index]), self.demand(index), dates)

    def packed_terms(self, index: int, dates: Dates | None = None) -> PackedTerms:
        cells = slice(self.starts[index], self.starts[index + 1])
        return PackedTerms(
            float(self.rewards[index]), self.resources[cells].tobytes(), self.amounts[cells].tobytes(), dates
        )

    def parts(self, most_orders: int, most_amounts: int) -> Iterator[tuple[int, int]]:
        """Where to cut the orders so that no part is larger than this, unless it is a single order."""
        start = 0
        while start < len(self):
            fitting = int(np.searchsorted(self.starts, self.starts[start] + most_amounts, "right")) - 1
            stop = max(start + 1, min(start + most_orders, fitting))
            yield start, stop
            start = stop

    def usage(self, width: int, shares: Floats | Flags) -> Floats:
        """What the orders use of each of `width` resources, when each is taken in the given share."""
        weights = self.amounts[self.span] * np.repeat(shares, self.counts)
        return np.bincount(self.resources[self.span], weights, width).astype(np.float64)


def named(demand: Mapping[int, float], names: Sequence[str]) -> dict[str, float]:
    return {names[resource]: amount for resource, amount in demand.items()}
