"""Which proxy, if any, the environment names for a node.

httpx would set up every proxy that the environment names, needed or not, and fail on any entry that it does
not understand.
"""

import re
from urllib import request

import httpx


def proxy_for(url: str) -> str | None:
    """By `HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY`, in either case."""
    address, named = httpx.URL(url), request.getproxies()
    proxy = named.get(address.scheme) or named.get("all")
    if not proxy or any(_covers(entry.strip().lower(), address) for entry in named.get("no", "").split(",")):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _covers(entry: str, address: httpx.URL) -> bool:
    """Whether an entry of `NO_PROXY` names the host, or a domain that holds it."""
    scheme, _, place = entry.rpartition("://")
    with_port = re.fullmatch(r"(\[.*\]|[^:]*):(\d+)", place)
    host = (with_port[1] if with_port else place.partition("/")[0]).strip("[]").lstrip("*.")
    port = address.port or (443 if address.scheme == "https" else 80)
    if scheme not in ("", "all", address.scheme) or (with_port and int(with_port[2]) != port):
        return False
    return entry == "*" or (host != "" and f".{address.host}".endswith(f".{host}"))
