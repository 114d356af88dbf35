"""Orders that come in headers, from a proxy that asks before it passes a request on."""

import math
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from starlette.types import Scope

from bidprice.api.problems import Headers, Refusal, Reply, problem
from bidprice.model import bodies
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_ADMITTED_RESOURCES
from bidprice.model.sent import Answer

_FIELDS = {f"bidprice-{it}".encode(): it for it in ("pool", "demand", "reward", "segment", "id")}
HEADERS = tuple(_FIELDS)
_KEY = b"bidprice-key"
_TWICE = b"=sent twice="  # which is no key, pool or demand
_RETRY_SECONDS = 60  # where no period's end says when
_is_number = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE).fullmatch
_OWN_VALUE = re.compile(rb"\r\n(bidprice-(?:demand|reward|segment|id)): ([ -~]*)(?=\r\n|\Z)", re.IGNORECASE)
_WHY = {
    "no_capacity": "not enough is left",
    "below_price": "the reward is below the price",
    "closed": "the pool is closed to this order",
}


def concerns(path: str) -> bool:
    return path.startswith("/admit") and path[6:7] in ("", "/")


def as_a_post(scope: Scope) -> Scope:
    """A proxy may send its own caller's method, path, query and origin. None of them says anything here."""
    query = scope["query_string"]
    if scope["path"] != "/admit":
        query = b"refuse=403" * (b"refuse=403" in query.split(b"&"))
    headers = list(plain_headers(scope["headers"]).items())
    return {**scope, "method": "POST", "path": "/admit", "query_string": query, "headers": headers}


def plain_headers(sent: Headers) -> dict[bytes, bytes]:
    """With the key as any other route has it. A header that came twice is made one that is at fault."""
    headers: dict[bytes, bytes] = {}
    for name, value in sent:
        if name in _FIELDS or name in (_KEY, b"authorization", b"host"):
            headers[name] = _TWICE if name in headers else value.strip()
    if key := headers.pop(_KEY, b""):
        headers[b"authorization"] = key if key.lower().startswith(b"bearer ") else b"Bearer " + key
    return headers


def split_head(head: bytes) -> tuple[list[bytes], dict[bytes, bytes]]:
    """The parts of a request's head that a proxy sends every time, and the headers of its own order."""
    parts = _OWN_VALUE.split(head)
    own = dict(zip(map(bytes.lower, parts[1::3]), map(bytes.strip, parts[2::3]), strict=True))
    del parts[2::3]
    return parts, own


def pool_named(headers: Mapping[bytes, bytes]) -> str:
    return headers.get(b"bidprice-pool", b"").decode("latin-1") or "default"


def order_in(headers: Mapping[bytes, bytes]) -> bodies.Order:
    """An empty header counts as none, since that is what a proxy makes of a variable without a value."""
    fields: dict[str, Any] = {}
    try:
        for header, field in _FIELDS.items():
            if value := headers.get(header):
                fields[field] = _text(value, field)
        fields["reward"] = _number(fields.get("reward", "1"), "reward")
        fields["demand"] = _demand(fields.get("demand", ""))
        return bodies.parse(bodies.ORDER, fields)
    except InvalidInput as error:
        field, dot, rest = (error.field or "").partition(".")
        raise InvalidInput(error.detail, field=f"Bidprice-{field.title()}{dot}{rest}") from None


def reply_to(answer: Answer, refusal_status: int, now: float) -> Reply:
    headers = [(b"bidprice-id", _in_a_header(answer.id)), (b"bidprice-reason", answer.reason.encode())]
    if answer.advice:
        headers.append((b"bidprice-advice", answer.advice.encode()))
    if answer.accepted:
        return Reply(200, headers, b"")
    resource = answer.resource or (answer.scarcest and answer.scarcest.resource)
    seconds = answer.retry_at.timestamp() - now if answer.retry_at else _RETRY_SECONDS
    why = (
        f" of {resource}"
        if resource
        else f" ({answer.cause or answer.rule})"
        if answer.reason == "closed"
        else ""
    )
    reply = problem(Refusal(refusal_status, _WHY[answer.reason] + why))
    reply.headers.extend([*headers, (b"retry-after", b"%d" % max(1, math.ceil(seconds)))])
    if resource:
        reply.headers.append((b"bidprice-resource", _in_a_header(resource)))
    return reply


def _text(value: bytes, field: str) -> str:
    if value == _TWICE:
        raise InvalidInput("must be sent only once", field=field)
    try:
        return value.decode()
    except UnicodeError:
        raise InvalidInput("must be UTF-8", field=field) from None


def _number(text: str, field: str) -> float:
    if not _is_number(text):
        raise InvalidInput("must be a number", field=field)
    return float(text)


def _demand(listing: str) -> dict[str, float]:
    """As in an order file, a name alone is one unit."""
    entries, demand = listing.split("|", MAX_ADMITTED_RESOURCES), dict[str, float]()
    if not listing:
        raise InvalidInput("is required, such as calls=1|team-a=1", field="demand")
    if len(entries) > MAX_ADMITTED_RESOURCES:
        raise InvalidInput(f"may name at most {MAX_ADMITTED_RESOURCES} resources", field="demand")
    for entry in entries:
        name, equals, amount = map(str.strip, entry.partition("="))
        if not name or name in demand:
            raise InvalidInput("must name each resource once, as in calls=1|team-a=1", field="demand")
        demand[name] = _number(amount, f"demand.{name[:128]}") if equals else 1.0
    return demand


def _in_a_header(text: str) -> bytes:
    return quote(text, safe="/:@+,;*").encode()
