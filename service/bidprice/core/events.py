"""What the journal holds. A stored format: it may only gain fields, at the end and with defaults."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.decisions import Outcomes, Status
from bidprice.model.errors import StoreDamaged
from bidprice.model.orders import Orders

Stored = TypeVar("Stored")


class Kind(IntEnum):
    SETTLED = 1
    DECIDED = 2
    AMENDED = 3


class Record(msgspec.Struct, array_like=True, gc=False):
    """Anything that is stored, as MessagePack. Arrays are little-endian bytes."""


encode = msgspec.msgpack.Encoder().encode


def decode(body: bytes, kind: type[Stored]) -> Stored:
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except msgspec.MsgspecError as error:
        raise StoreDamaged(f"a stored {kind.__name__} cannot be read: {error}") from None


def pack_floats(array: Floats) -> bytes:
    return array.astype("<f8", copy=False).tobytes()


def unpack_floats(packed: bytes) -> Floats:
    return np.frombuffer(packed, "<f8").astype(np.float64)


class PackedOrders(Record):
    rewards: bytes
    counts: bytes
    resources: bytes
    amounts: bytes

    @staticmethod
    def of(orders: Orders) -> "PackedOrders":
        span = orders.span
        return PackedOrders(
            pack_floats(orders.rewards),
            orders.counts.astype("<u2").tobytes(),
            orders.resources[span].astype("<u2").tobytes(),
            pack_floats(orders.amounts[span]),
        )

    @staticmethod
    def join(parts: Sequence["PackedOrders"]) -> "PackedOrders":
        return PackedOrders(
            *(b"".join([getattr(part, name) for part in parts]) for name in PackedOrders.__struct_fields__)
        )

    def unpack(self) -> Orders:
        return Orders.from_counts(
            unpack_floats(self.rewards),
            np.frombuffer(self.counts, "<u2").astype(np.int64),
            np.frombuffer(self.resources, "<u2").astype(np.int32),
            unpack_floats(self.amounts),
        )


class Settled(Record):
    """A season began, or its settings changed."""

    season: int
    time: float
    settings: bytes
    """JSON."""
    begins: bool


class Decided(Record):
    """Consecutive orders, answered at one time. Either all were `closed`, or none."""

    season: int
    sequence: int
    """The first's."""
    time: float
    orders: PackedOrders
    codes: bytes
    prices: bytes
    lacking: bytes
    ids: list[str | None] | None
    """Those that callers gave."""
    hold_seconds: list[float | None] | None

    def outcomes(self) -> Outcomes:
        codes = np.frombuffer(self.codes, np.uint8).copy()
        return Outcomes(
            codes, unpack_floats(self.prices), np.frombuffer(self.lacking, "<u2").astype(np.int32)
        )


class Terms(Record):
    reward: float
    demand: dict[int, float]
    """By resource index."""


NOTHING = Terms(0.0, {})


class Amended(Record):
    """An accepted order was confirmed, was cancelled, or expired."""

    season: int
    """The order's."""
    sequence: int
    time: float
    status: Status
    before: Terms
    after: Terms


class Entry(NamedTuple):
    """One row of a pool's journal."""

    position: int
    """Counts the pool's entries from 1, without gaps."""
    kind: Kind
    sequence: int
    """The first order decided, the order amended, or for settings the next order to come."""
    body: bytes


class Writes(NamedTuple):
    """What one pool needs stored, all or nothing, before its answers may be sent."""

    entries: list[Entry]
    ids: dict[str, int]
    """The sequence of each id that a caller gave."""
    slots: dict[str, bytes]
    """Named values that replace their earlier versions."""
