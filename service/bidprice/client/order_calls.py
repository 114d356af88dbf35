"""Naming an order to the service, so that no proxy on the way can make it another.

A proxy may decode a path, merge its slashes and resolve its dots. So only a plain id goes in the path, which
every release serves, and any other goes in the query.
"""

import re
from contextlib import suppress
from dataclasses import replace
from urllib.parse import quote

import httpx

from bidprice.client import answers
from bidprice.client.call import Call
from bidprice.model.errors import BidpriceError, InvalidInput
from bidprice.model.fields import ORDER_ID_PATTERN
from bidprice.model.results import OrderRecord

OrderCall = Call[OrderRecord]

_is_plain = re.compile(r"[A-Za-z0-9_-]+").fullmatch
# How a release without the query's routes answers them: to an admin key, and to a client key.
_NO_SUCH_ROUTE = ((404, "there is no such route"), (403, "this needs an admin key"))


def order_call(method: str, pool: str, id: str, action: str = "", body: bytes | None = None) -> OrderCall:
    """`action` follows the order in the path, as "/cancel" does."""
    if not (isinstance(id, str) and re.fullmatch(ORDER_ID_PATTERN, id)):
        raise InvalidInput("must be text, not empty and without control characters", field="id")
    in_path = Call(method, _path(pool, id) + action, pool, _record, body)
    if _is_plain(id):
        return in_path

    def instead(response: httpx.Response) -> OrderCall | None:
        if (
            response.is_success
            or (response.status_code, answers.error(response).detail) not in _NO_SUCH_ROUTE
        ):
            return None
        then = None if method == "GET" else in_path
        if then and id.endswith("/"):  # the action's slash would be merged with the id's own
            then = _looking_first(pool, f"{id}/", then, may_be_missing=True)
        return _looking_first(pool, id, then)

    return replace(in_path, path=f"/pools/{pool}/order{action}", query={"order": id}, instead=instead)


def _looking_first(pool: str, id: str, then: OrderCall | None, *, may_be_missing: bool = False) -> OrderCall:
    """Read an order by its path, and go on only if the path leads to no other."""

    def instead(response: httpx.Response) -> OrderCall | None:
        if not response.is_success:
            return then if may_be_missing and response.status_code in (404, 422) else None
        with suppress(ValueError):
            if _record(response).id == id:
                return then
        raise BidpriceError("a proxy alters this id in a path: upgrade the service to reach the order")

    return Call("GET", _path(pool, id), pool, _record, instead=instead)


def _path(pool: str, id: str) -> str:
    # Dots too: a segment of "." or ".." would be tidied out of the path.
    return f"/pools/{pool}/orders/{quote(id, safe='').replace('.', '%2E')}"


def _record(response: httpx.Response) -> OrderRecord:
    return OrderRecord.model_validate_json(response.content)
