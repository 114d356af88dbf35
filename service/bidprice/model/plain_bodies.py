"""Orders that have no dates and no options, read several times as fast as others are.

It says nothing of what is wrong: whatever it declines goes to `bodies.parse`.
"""

from collections.abc import Container
from typing import Annotated

import msgspec

from bidprice.model.bodies import Order
from bidprice.model.details import Details
from bidprice.model.limits import MAX_AMOUNT, MAX_BATCH_ORDERS, MAX_HOLD_SECONDS, MAX_ID_LENGTH
from bidprice.model.resources import CheckedOrders, ResourceIndex

_Number = Annotated[float, msgspec.Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
_Label = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_LENGTH)]


class _Order(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    reward: _Number
    demand: list[_Number] | dict[str, _Number]
    id: _Label | None = None
    hold_seconds: Annotated[float, msgspec.Meta(gt=0, le=MAX_HOLD_SECONDS)] | None = None
    segment: _Label | None = None


class PlainBatch(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    orders: Annotated[list[_Order], msgspec.Meta(min_length=1, max_length=MAX_BATCH_ORDERS)]
    pool: str = "default"

    def checked(self, resources: ResourceIndex) -> CheckedOrders | None:
        each = self.orders
        ids, segments = [order.id for order in each], [order.segment for order in each]
        given = "".join(filter(None, ids)) + "".join(filter(None, segments))
        orders = resources.all_at_once([order.reward for order in each], [order.demand for order in each])
        if orders is None or not given.isprintable():
            return None
        columns: Details = {
            "id": ids,
            "hold_seconds": [order.hold_seconds for order in each],
            "segment": segments,
        }
        return CheckedOrders(
            orders, {name: it for name, it in columns.items() if any(it)}, [None] * len(each)
        )


class _Single(_Order):
    pool: str | msgspec.UnsetType = msgspec.UNSET


_decode_order, _decode_batch = msgspec.json.Decoder(_Single).decode, msgspec.json.Decoder(PlainBatch).decode


def read_order(body: bytes, pools: Container[str]) -> Order | None:
    """If it names a pool, that must be one of these."""
    try:
        read = _decode_order(body)
    except (msgspec.MsgspecError, UnicodeError):
        return None
    order: Order = {"reward": read.reward, "demand": read.demand}
    if read.id is not None:
        order["id"] = read.id
    if read.hold_seconds is not None:
        order["hold_seconds"] = read.hold_seconds
    if read.segment is not None:
        order["segment"] = read.segment
        if not read.segment.isprintable():
            return None
    if read.pool is not msgspec.UNSET:
        order["pool"] = read.pool
        if read.pool not in pools:
            return None
    return order if read.id is None or read.id.isprintable() else None


def read_batch(body: bytes) -> PlainBatch | None:
    try:
        return _decode_batch(body)
    except (msgspec.MsgspecError, UnicodeError):
        return None
