"""The addresses that a client was given, and which to ask about each pool."""

from collections.abc import Sequence

import httpx

from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_POOLS


class Nodes:
    """Threads share this without a lock: at worst, a race costs a forwarded request."""

    def __init__(self, given: str | Sequence[str]) -> None:
        urls = [_base(url) for url in ([given] if isinstance(given, str) else given)]
        if not urls or None in urls:
            raise InvalidInput("must be one or more addresses such as http://127.0.0.1:8000", field="url")
        self.urls = list(dict.fromkeys(filter(None, urls)))
        self._usual = self.urls[0]
        self._owners: dict[str | None, str] = {}

    @property
    def are_local(self) -> bool:
        return all(httpx.URL(url).host in ("127.0.0.1", "::1", "localhost") for url in self.urls)

    def choose(self, pool: str | None) -> str:
        return self._owners.get(pool, self._usual)

    def learn(self, pool: str | None, owner: str | None) -> None:
        """An address that the caller did not give is never used: the key would go to it."""
        if pool is None or owner is None or owner == self._owners.get(pool):
            return
        if len(self._owners) >= MAX_POOLS:
            self._owners.clear()
        if (url := _base(owner)) and url in self.urls:
            self._owners[pool] = url
        else:
            self._owners.pop(pool, None)

    def pass_over(self, url: str, pool: str | None) -> str:
        """Note that a node failed, and name the one to try next."""
        following = self.urls[(self.urls.index(url) + 1) % len(self.urls)]
        self._owners.pop(pool, None)
        if self._usual == url:
            self._usual = following
        return following


def _base(text: str) -> str | None:
    """In one spelling, so that addresses can be compared; None if it is not a service's address."""
    try:
        url = httpx.URL(text)
    except (httpx.InvalidURL, TypeError):
        return None
    is_plain = url.scheme in ("http", "https") and url.host and not (url.query or url.fragment)
    return str(url).rstrip("/") if is_plain and 0 < (url.port or 80) < 2**16 else None
