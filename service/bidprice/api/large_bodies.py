"""JSON bodies too large to parse in one call, which would hold the GIL and could take gigabytes.

They are measured first, by a kernel that needs no GIL. One with more values than any valid body has is
refused unparsed, and a batch is parsed a few orders at a time.
"""

import bisect
import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.model import bodies
from bidprice.model.arrays import Codes, Ints
from bidprice.model.bodies import Batch, Order
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import (
    MAX_BATCH_ORDERS,
    MAX_NAME_LENGTH,
    MAX_OPTION_AMOUNTS,
    MAX_OPTIONS,
    MAX_RESOURCES,
)

SMALL_BYTES = 2**14
"""Whatever a body of this size holds, it is quick to parse."""
PART_BYTES = 2**18  # and this, if it is made of small orders
_PART_ORDERS = 2000
_MOST_FIELDS = 64
_OPTION_FIELDS = 8

_QUOTE, _BACKSLASH, _COMMA = b'"\\,'
_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"


class _Shape(NamedTuple):
    fields: int
    """How many the outermost value has."""
    values: int
    """At any depth."""
    edges: Ints
    """Where the first list or object within it opens, has commas, and closes."""


def check_size(body: bytes, lists: int = 1, field: str = "") -> None:
    """Refuse a body that has more values than so many lists of every resource, or an order's options."""
    if len(body) <= SMALL_BYTES:
        return
    shape = _measure(np.frombuffer(body, np.uint8), 0)
    if shape.fields > _MOST_FIELDS:
        raise InvalidInput(f"must be an object of at most {_MOST_FIELDS} fields", field=field or "body")
    if shape.values > lists * MAX_RESOURCES + 2 * _MOST_FIELDS:
        largest, most = _largest_field(body), f"{MAX_RESOURCES} items"
        if largest == "options":
            if shape.values <= MAX_OPTION_AMOUNTS + _OPTION_FIELDS * MAX_OPTIONS + 2 * _MOST_FIELDS:
                return
            most = f"{MAX_OPTIONS} items, with {MAX_OPTION_AMOUNTS} amounts in all"
        raise InvalidInput(
            f"must have at most {most}", field=".".join(filter(None, (field, largest))) or "body"
        )


def warm_up() -> None:
    check_size(bytes(SMALL_BYTES + 1))


def is_quick_batch(body: bytes) -> bool:
    if len(body) <= SMALL_BYTES or len(body) > PART_BYTES:
        return len(body) <= SMALL_BYTES
    edges = _measure(np.frombuffer(body, np.uint8), _PART_ORDERS).edges
    return bool(np.diff(edges, prepend=0, append=len(body)).max() <= SMALL_BYTES)


def split_batch(body: bytes) -> tuple[Batch, Iterator[list[Order]]]:
    """The batch without its orders; and the orders in parts, each parsed only when it is asked for."""
    outside, edges = _without_items(body)
    batch = bodies.parse(bodies.BATCH, outside)
    if batch["orders"]:
        raise InvalidInput("is given twice", field="orders")
    return batch, _parts(body, edges)


def outer_fields(body: bytes) -> bytes:
    """A body that is quick to parse: a large one loses the items of its first list or object."""
    return body if len(body) <= SMALL_BYTES else _without_items(body)[0]


def _without_items(body: bytes) -> tuple[bytes, list[int]]:
    """The body with its first list or object emptied, and the edges of the items that were there."""
    edges = _measure(np.frombuffer(body, np.uint8), MAX_BATCH_ORDERS + 1).edges.tolist()
    if len(edges) > MAX_BATCH_ORDERS + 1:
        raise InvalidInput(f"must have at most {MAX_BATCH_ORDERS} items", field="orders")
    outside = body[: edges[0] + 1] + body[edges[-1] :] if len(edges) > 1 else body
    check_size(outside)
    return outside, edges


def _parts(body: bytes, edges: list[int]) -> Iterator[list[Order]]:
    start = 0
    while start < len(edges) - 1:
        stop = max(start + 1, bisect.bisect_right(edges, edges[start] + PART_BYTES) - 1)
        stop = min(stop, start + _PART_ORDERS)
        for j in range(start, stop):
            if edges[j + 1] - edges[j] > SMALL_BYTES:
                check_size(body[edges[j] + 1 : edges[j + 1]], field=f"orders[{j}]")
        try:
            orders = bodies.parse(bodies.ORDERS, b"[%b]" % body[edges[start] + 1 : edges[stop]])
        except InvalidInput as error:
            raise _renumbered(error, start) from None
        if len(orders) != stop - start and len(edges) > 2:
            raise InvalidInput("Invalid JSON: a comma has no order beside it", field="body")
        yield orders
        start = stop


def _renumbered(error: InvalidInput, first: int) -> InvalidInput:
    field = re.sub(r"^\[(\d+)", lambda place: f"orders[{first + int(place[1])}", error.field or "")
    # A line and a column would be those of the part.
    return InvalidInput(
        re.sub(r" at line \d+ column \d+$", f" from orders[{first}] on", error.detail), field=field
    )


def _largest_field(body: bytes) -> str:
    try:
        fields = msgspec.json.decode(body, type=dict[str, msgspec.Raw])
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        return ""
    return max(fields, key=lambda name: len(fields[name]), default="")[:MAX_NAME_LENGTH]


@kernel
def _measure(text: Codes, most_items: int) -> _Shape:
    """It need not be valid JSON. At most `most_items` + 1 edges are given."""
    edges, found = np.empty(most_items + 1, np.int64), 0
    depth, fields, values, inner, at = 0, 1, 0, 0, 0  # `inner` counts the lists and objects at depth 2
    while at < len(text):
        mark, is_edge = text[at], False
        if mark == _QUOTE:
            at += 1
            while at < len(text) and text[at] != _QUOTE:
                at += 1 + (text[at] == _BACKSLASH)
        elif mark in (_OPEN_LIST, _OPEN_OBJECT):
            depth, values = depth + 1, values + 1
            inner += depth == 2
            is_edge = depth == 2
        elif mark in (_CLOSE_LIST, _CLOSE_OBJECT):
            is_edge = depth == 2
            depth -= 1
        elif mark == _COMMA:
            values, fields, is_edge = values + 1, fields + (depth == 1), depth == 2
        if is_edge and inner == 1 and found < len(edges):
            edges[found], found = at, found + 1
        at += 1
    return _Shape(fields, values, edges[:found])
