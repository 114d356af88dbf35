"""Who may ask what."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import lru_cache

from bidprice.api.problems import Refusal


class Role(IntEnum):
    ANYONE = 0
    CLIENT = 1
    ADMIN = 2


_OPEN = re.compile(r"/(|healthz|readyz|docs|openapi\.json|static/.*)", re.DOTALL)
_CLIENT_READS = re.compile(
    r"/(state|metrics|pools|pools/[^/]+(/trace|/calendar|/rates|/rules|/seasons|/order|/orders/.+)?)",
    re.DOTALL,
)
_CLIENT_POSTS = re.compile(
    r"/(decide|decide/batch|quote|pools/[^/]+/(order|orders/.+)/(cancel|confirm))", re.DOTALL
)
_CLIENT_CHANGES = re.compile(r"/pools/[^/]+/(order|orders/.+)", re.DOTALL)


def role_needed(method: str, path: str) -> Role:
    """Whatever is not listed needs an admin."""
    if method == "POST" and _CLIENT_POSTS.fullmatch(path):
        return Role.CLIENT
    if method in ("PATCH", "PUT") and _CLIENT_CHANGES.fullmatch(path):
        return Role.CLIENT
    if method == "GET":
        if _OPEN.fullmatch(path):
            return Role.ANYONE
        if _CLIENT_READS.fullmatch(path):
            return Role.CLIENT
    return Role.ADMIN


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    """A name or an address, without a port."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".").split(".")[-1] == "localhost"


class Access:
    def __init__(
        self, client_keys: Iterable[str] = (), admin_keys: Iterable[str] = (), *, any_host: bool = False
    ) -> None:
        """Without keys all is allowed, but only by a loopback name, unless `any_host` is set."""
        # Digests are of one length, so comparing them does not tell a key's.
        self._keys = [(_digest(key.encode()), Role.CLIENT) for key in client_keys]
        self._keys += [(_digest(key.encode()), Role.ADMIN) for key in admin_keys]
        self._any_host = any_host

    @property
    def has_keys(self) -> bool:
        return bool(self._keys)

    def check(self, needed: Role, headers: Mapping[bytes, bytes]) -> None:
        if needed == Role.ANYONE:
            return
        if not self._keys:
            self._check_origin(headers)
            return
        role, _ = self._identify(headers)
        if role == Role.ANYONE:
            raise Refusal(401, "send a valid key as 'Bearer KEY'", field="Authorization")
        if role < needed:
            raise Refusal(403, "this needs an admin key", field="Authorization")

    def name_of(self, headers: Mapping[bytes, bytes]) -> str | None:
        """For a request that has passed `check`: a name for its key, from which the key cannot be told."""
        if not self._keys:
            return None
        role, digest = self._identify(headers)
        return f"{role.name.lower()}-{digest.hex()[:8]}"

    def _identify(self, headers: Mapping[bytes, bytes]) -> tuple[Role, bytes]:
        """The role and the digest of the key that was sent."""
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        given, role = _digest(key.strip()), Role.ANYONE
        for digest, granted in self._keys:
            if hmac.compare_digest(given, digest):
                role = max(role, granted)
        return (role if scheme.lower() == b"bearer" else Role.ANYONE), given

    def _check_origin(self, headers: Mapping[bytes, bytes]) -> None:
        """A page from elsewhere may reach loopback directly, or by pointing its own name at it."""
        host = headers.get(b"host", b"localhost")
        if not self._any_host and not _is_loopback_host(host):
            raise Refusal(403, "without keys, only a loopback name or address is served", field="Host")
        origin = headers.get(b"origin")
        if origin is not None and origin.partition(b"://")[2].lower() != host.lower():
            raise Refusal(403, "pages from another origin are not served", field="Origin")


@lru_cache(maxsize=64)
def _is_loopback_host(header: bytes) -> bool:
    parts = re.fullmatch(r"(?:\[([^\]]+)\]|([\w.-]+))(?::\d+)?", header.decode("latin-1"))
    return parts is not None and is_loopback(parts[1] or parts[2])


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
