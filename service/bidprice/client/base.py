"""What the two clients are given, checked once."""

import math
import re
import ssl
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import httpx

from bidprice.client.call import Call, Result
from bidprice.client.calls import Calls
from bidprice.client.ids import new_ids
from bidprice.client.nodes import Nodes
from bidprice.client.proxies import proxy_for
from bidprice.client.tries import Tries
from bidprice.model.errors import InvalidInput
from bidprice.version import __version__

MAX_CONNECTIONS = 64
_LIMITS = httpx.Limits(max_connections=MAX_CONNECTIONS, max_keepalive_connections=MAX_CONNECTIONS)


class BaseClient(ABC):
    def __init__(
        self,
        url: str | Sequence[str] = "http://127.0.0.1:8000",
        *,
        key: str | None = None,
        pool: str = "default",
        timeout_seconds: float = 5.0,
        retry_seconds: float = 30.0,
        verify: ssl.SSLContext | bool = True,
        trust_env: bool = True,
    ) -> None:
        """`url` may be a list of nodes, to fail over between. `pool` is for calls that name none.

        `timeout_seconds` bounds each try's wait. No try starts more than `retry_seconds` after the first.
        Without `trust_env`, the environment's proxies and certificates are not used.
        """
        if not 0 < timeout_seconds < math.inf:
            raise InvalidInput("must be a finite number above zero", field="timeout_seconds")
        if not 0 <= retry_seconds < math.inf:
            raise InvalidInput("must be a finite number, at least zero", field="retry_seconds")
        key = (key or "").strip()  # one that was read from a file ends in a newline
        if not re.fullmatch("[!-~]*", key):
            raise InvalidInput("must be printable ASCII, without spaces", field="key")
        self._nodes, self._calls = Nodes(url), Calls(pool)
        self._patience = timeout_seconds, retry_seconds
        authorization = {"Authorization": f"Bearer {key}"} if key else {}
        self._headers = {"User-Agent": f"bidprice/{__version__}", **authorization}
        self._verify = verify
        self._trust_env = trust_env and not self._nodes.are_local  # a proxy's loopback is not ours
        self._open()

    @staticmethod
    def new_id() -> str:
        """An id as `decide` makes them, for a caller who wants to keep it before the order is sent."""
        return new_ids(1)[0]

    @abstractmethod
    def _open(self) -> None: ...

    def _http_options(
        self, transport_type: type[httpx.HTTPTransport | httpx.AsyncHTTPTransport]
    ) -> dict[str, Any]:
        """Nodes that are reached by the same way share their connections."""
        proxies = {url: proxy_for(url) if self._trust_env else None for url in self._nodes.urls}
        try:
            transports = {
                proxy: transport_type(self._verify, trust_env=self._trust_env, limits=_LIMITS, proxy=proxy)
                for proxy in set(proxies.values())
            }
        except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
            # httpx's own message may hold the proxy's password.
            cause = (
                "a SOCKS proxy needs httpx[socks]" if isinstance(error, ImportError) else type(error).__name__
            )
            raise InvalidInput(
                f"the environment's proxy or certificates cannot be used ({cause}): correct them,"
                " list the service in NO_PROXY, or pass trust_env=False",
                field="trust_env",
            ) from None
        mounts = {str(httpx.URL(url).join("/")): transports[proxy] for url, proxy in proxies.items()}
        return {"headers": self._headers, "mounts": mounts, "transport": next(iter(mounts.values()))}

    def _tries(self, call: Call[Result]) -> Tries[Result]:
        return Tries(call, self._nodes, *self._patience)
