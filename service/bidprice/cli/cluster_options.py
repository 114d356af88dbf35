"""Where a node tells the others to find it."""

import ipaddress
import re
import socket
from urllib.parse import urlsplit

from bidprice.model.errors import InvalidInput

_FLAG = "--advertise"
_BASE_URL = re.compile(r"https?://([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?")


def advertised(given: str | None, listener: socket.socket, store: str) -> str:
    """What was given; or the bound address; or, for a wildcard, the one that faces the database."""
    from bidprice.api.server import url_of
    from bidprice.store.opening import host_facing

    if given:
        return _checked(given)
    if not _is_wildcard(listener.getsockname()[0]):
        return url_of(listener)
    host = host_facing(store)
    if host is None or (":" in host) != (listener.family == socket.AF_INET6):
        raise InvalidInput("is needed with this --host: say where other nodes reach this one", field=_FLAG)
    return url_of(listener, host)


def _checked(given: str) -> str:
    url = (given if "://" in given else f"http://{given}").lower().removesuffix("/")
    try:
        parts = urlsplit(url)
        if _BASE_URL.fullmatch(url) and parts.port != 0 and not _is_wildcard(parts.hostname or ""):
            return url
    except ValueError:
        pass
    raise InvalidInput("must be where other nodes reach this one, such as http://node-1:8000", field=_FLAG)


def _is_wildcard(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_unspecified
    except ValueError:
        return False
