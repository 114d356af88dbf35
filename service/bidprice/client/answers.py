"""Reading the service's answers. Fields that this release does not know are passed over."""

import json
import logging
import time
from contextlib import suppress
from dataclasses import fields
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple

import httpx

from bidprice.model.errors import (
    AccessDenied,
    BidpriceError,
    Conflict,
    InvalidInput,
    NotFound,
    Outdated,
    TooLarge,
    Unavailable,
)
from bidprice.model.results import (
    ChangeError,
    ChangeResult,
    Decision,
    OptionQuote,
    PricePart,
    Quote,
    Scarcest,
)
from bidprice.model.rules import RuleFields
from bidprice.model.settings import PoolSettings

log = logging.getLogger("bidprice")

_ERRORS: dict[int, type[BidpriceError]] = {
    400: InvalidInput,
    401: AccessDenied,
    403: AccessDenied,
    404: NotFound,
    409: Conflict,
    412: Outdated,
    413: TooLarge,
    415: InvalidInput,
    422: InvalidInput,
}
_PASSING = (408, 429, 502, 503, 504)  # all but 503 come from a proxy in front of the service
_TIMES = ("period", "retry_at")
_DECISION, _QUOTE, _PART, _SCARCEST, _ERROR = (
    {field.name for field in fields(kind)} for kind in (Decision, Quote, PricePart, Scarcest, ChangeError)
)


class Page(NamedTuple):
    """A part of the decision log."""

    content: bytes
    next_after: int | None

    def records(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.content.splitlines()]


def decision(answer: dict[str, Any]) -> Decision:
    return Decision(**_known(answer, _DECISION))


def change_results(response: httpx.Response) -> list[ChangeResult]:
    return [
        ChangeResult(
            each["id"],
            each.get("status"),
            ChangeError(**_known(each["error"], _ERROR)) if "error" in each else None,
        )
        for each in response.json()["results"]
    ]


def quote(response: httpx.Response) -> Quote:
    answer = _known(response.json(), _QUOTE)
    if options := answer.get("options"):
        answer["options"] = [OptionQuote(each["name"], each["price"], each["fits"]) for each in options]
    if parts := answer.get("parts"):
        answer["parts"] = [PricePart(**_known(each, _PART)) for each in parts]
    return Quote(**answer)


def _known(answer: dict[str, Any], names: set[str]) -> dict[str, Any]:
    known = {name: answer[name] for name in names & answer.keys()}
    if known.get("scarcest"):
        known["scarcest"] = Scarcest(**_known(known["scarcest"], _SCARCEST))
    return known | {name: datetime.fromisoformat(known[name]) for name in _TIMES if known.get(name)}


def settings(response: httpx.Response) -> PoolSettings:
    known, answer = PoolSettings.model_fields, response.json()
    for warning in answer.get("warnings", ()):
        log.warning("pool %s: %s", answer.get("id"), warning)
    answer["rules"] = {
        name: {field: rule[field] for field in rule if field in RuleFields.__annotations__}
        for name, rule in answer.get("rules", {}).items()
    }
    return PoolSettings.parse(
        {name: value for name, value in answer.items() if name in known}, accepted=known
    )


def page(response: httpx.Response, *, headless: bool) -> Page:
    # Only the position is taken from the link: an older service's path knows nothing of a proxy's prefix.
    link = response.links.get("next")
    content = response.content.partition(b"\n")[2] if headless else response.content
    return Page(content, int(httpx.URL(link["url"]).params["after"]) if link else None)


def error(response: httpx.Response) -> BidpriceError:
    """`Unavailable` if the same request may yet succeed."""
    detail, field = f"{response.url} answered {response.status_code} {response.reason_phrase}", None
    with suppress(ValueError, LookupError, TypeError):
        problem = response.json()
        detail, field = str(problem["detail"]), problem.get("field")
    if response.status_code in _PASSING:
        return Unavailable(detail, retry_after_seconds=_retry_after(response.headers.get("retry-after", "")))
    kind = _ERRORS.get(response.status_code, BidpriceError)
    return kind(detail.removeprefix(f"{field}: "), field=field)


def _retry_after(header: str) -> float:
    """In seconds, from either of the header's forms; zero if it has neither."""
    if header.isdecimal():
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except ValueError:
        return 0.0
