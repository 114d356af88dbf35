"""How records are encoded, and the parts that several of them share."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import msgspec
import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.dates import DateArrays
from bidprice.model.errors import StoreDamaged
from bidprice.model.orders import Options, Orders, firsts_of
from bidprice.model.settings import PoolSettings, accepted_settings

Stored = TypeVar("Stored")

FORMAT_VERSION = 3


class Record(msgspec.Struct, array_like=True, gc=False):
    """Anything that is stored, as MessagePack. Arrays are little-endian bytes.

    Within a format a record may only gain fields, at the end and with defaults.
    """


encode = msgspec.msgpack.Encoder().encode


def decode(body: bytes, record: type[Stored]) -> Stored:
    try:
        found: Stored = _decoder(record)(body)  # type: ignore[arg-type]
    except msgspec.MsgspecError as error:
        raise StoreDamaged(f"a stored {record.__name__} cannot be read: {error}") from None
    return found


@cache
def _decoder(record: type) -> Callable[[bytes], Any]:
    return msgspec.msgpack.Decoder(record).decode


def pack_floats(array: Floats) -> bytes:
    return array.astype("<f8", copy=False).tobytes()


def unpack_floats(packed: bytes) -> Floats:
    return np.frombuffer(packed, "<f8").astype(np.float64)


def pack_settings(settings: PoolSettings, *, with_rules: bool = True) -> bytes:
    return settings.model_dump_json(exclude=None if with_rules else {"rules"}).encode()


def unpack_settings(packed: bytes) -> PoolSettings:
    try:
        return accepted_settings(msgspec.json.decode(packed, type=dict[str, Any]))
    except (msgspec.MsgspecError, ValueError) as error:
        raise StoreDamaged(f"a pool's settings cannot be read: {error}") from None


class PackedDates(Record):
    """See `model.dates`."""

    starts_at: bytes
    ends_at: bytes
    periods: bytes

    @staticmethod
    def of(dates: DateArrays) -> "PackedDates":
        periods = dates.periods.astype("<i4").tobytes()
        return PackedDates(pack_floats(dates.starts_at), pack_floats(dates.ends_at), periods)

    def unpack(self) -> DateArrays:
        starts_at = unpack_floats(self.starts_at)
        periods = np.frombuffer(self.periods, "<i4").astype(np.int64).reshape(len(starts_at), -1, 2)
        return DateArrays(starts_at, unpack_floats(self.ends_at), periods)


StoredDates = tuple[float, float | None, tuple[tuple[int, int], ...]]
"""One order's start, its end, and its periods on each grid."""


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


class PackedOptions(Record):
    """See `model.orders.Options`."""

    counts: bytes
    terms: PackedOrders

    @staticmethod
    def of(options: Options) -> "PackedOptions":
        return PackedOptions(options.counts.astype("<u2").tobytes(), PackedOrders.of(options.terms))

    @staticmethod
    def of_plain(orders: PackedOrders) -> "PackedOptions":
        return PackedOptions(b"\1\0" * (len(orders.counts) // 2), orders)

    @staticmethod
    def join(parts: Sequence["PackedOptions"]) -> "PackedOptions":
        return PackedOptions(
            b"".join([part.counts for part in parts]), PackedOrders.join([part.terms for part in parts])
        )

    def unpack(self) -> Orders:
        return Orders.from_options(
            firsts_of(np.frombuffer(self.counts, "<u2").astype(np.int64)), self.terms.unpack()
        )
