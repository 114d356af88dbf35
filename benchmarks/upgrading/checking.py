"""What the checks share: comparing answers, and asking a service that may not be ready."""

import json
import time
from collections.abc import Iterator
from itertools import islice
from typing import Any

import httpx

from tests.promises.release import Installation

Json = dict[str, Any]
TODAY = Installation()
_PATIENCE_SECONDS = 60


class Broken(Exception):
    """A promise does not hold."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Broken(complaint)


def require_same(old: object, new: object, what: str) -> None:
    """`new` may have keys that `old` lacks: a release may add fields."""
    found = list(islice(_differences(old, new, what), 10))
    require(not found, "\n".join(found))


def _differences(old: object, new: object, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from _differences(value, new[key], f"{place} > {key}")
            else:
                yield f"{place} > {key} is missing"
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{place} has {len(new):,} items, not {len(old):,}"
        for index, (before, after) in enumerate(zip(old, new, strict=False)):
            yield from _differences(before, after, f"{place} > {index}")
    elif old != new:
        yield f"{place} is {new!r}, not {old!r}"


def send(http: httpx.Client, method: str, path: str, **request: Any) -> httpx.Response:
    """It must succeed, though on PostgreSQL it may first wait for a dead node's lease to end."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (answer := http.request(method, path, **request)).status_code == 503:
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
    require(answer.is_success, f"{method} {path} answered {answer.status_code}: {answer.text}")
    return answer


def get(http: httpx.Client, path: str, **query: Any) -> Json:
    answer: Json = send(http, "GET", path, params=query).json()
    return answer


def read_log(http: httpx.Client, pool: str) -> list[Json]:
    records, path = [], f"/pools/{pool}/orders"
    while path:
        page = send(http, "GET", path)
        records += [json.loads(line) for line in page.content.splitlines()]
        path = page.links.get("next", {}).get("url", "")
    return records


def audit(*store: object) -> dict[str, int]:
    """Today's audit, which must be clean. Returns how many orders it found in each pool."""
    report = json.loads(TODAY.run("bidprice", "audit", *store, "--json"))
    require(report["clean"], f"the audit is not clean: {report}")
    return {pool["pool"]: pool["orders"] for pool in report["pools"]}
