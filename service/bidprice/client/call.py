"""A call as a value: what to send, and how to read the answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import httpx

Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class Call(Generic[Result]):
    method: str
    path: str
    pool: str | None
    read: Callable[[httpx.Response], Result]
    body: bytes | None = None
    query: Mapping[str, Any] = field(default_factory=dict)
    media_type: str = "application/json"
    seconds: float = 0.0
    """How long the service may rightly take, if that is far longer than it does over a decision."""
    deletes: bool = False
    """Then a 404 to a later try means that an earlier one worked."""
    if_match: str | None = None
    advice: str = ""
    """For a caller who never gets the answer."""
    instead: "Callable[[httpx.Response], Call[Result] | None] | None" = None
    """Given the answer, a call to make in place of reading it, if there is one."""
