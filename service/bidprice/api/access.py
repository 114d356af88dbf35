"""Who may ask what."""

import ipaddress
import re
from collections.abc import Container, Iterable, Mapping
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from bidprice.api.problems import Refusal
from bidprice.journal.keys import StoredKey
from bidprice.model.errors import Unavailable
from bidprice.model.keys import RoleName
from bidprice.model.names import patterns_over
from bidprice.runtime.keyring import PREFIX, Keyring, digest_of


class Role(IntEnum):
    ANYONE = 0
    CLIENT = 1
    ADMIN = 2


_OPEN = re.compile(r"/(|healthz|readyz|docs|openapi\.json|static/.*)", re.DOTALL)
_CLIENT_READS = re.compile(
    r"/(state|metrics|key|pools|pools/[^/]+(/trace|/calendar|/rates|/rules|/seasons|/order|/orders/.+)?)",
    re.DOTALL,
)
_CLIENT_POSTS = re.compile(
    r"/(decide|decide/batch|quote|admit|pools/[^/]+/(changes|(order|orders/.+)/(cancel|confirm)))", re.DOTALL
)
_CLIENT_CHANGES = re.compile(r"/pools/[^/]+/(order|orders/.+)", re.DOTALL)
_BY_RESOURCE = re.compile(r"/(state|metrics|key|pools|pools/[^/]+(/trace|/calendar|/rates|/seasons|/usage)?)")
"""The routes that can leave out the resources that a key may not see."""


def role_needed(method: str, path: str) -> Role:
    """Whatever is not listed needs an admin. A key that only reads may make any GET."""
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


class Key(NamedTuple):
    """Who asks, and what that key may do."""

    name: str | None
    """The key cannot be told from it. It is None where no key is needed."""
    role: RoleName
    pools: Container[str] | None = None
    resources: Container[str] | None = None
    digest: bytes = b""
    """Of a stored key."""

    @property
    def is_scoped(self) -> bool:
        return not (self.pools is None and self.resources is None)

    def sees(self, pool: str) -> bool:
        return self.pools is None or pool in self.pools

    def check_pool(self, pool: str) -> None:
        """The answer is the same whether or not the pool exists."""
        if self.pools is not None and pool not in self.pools:
            raise Refusal(403, "the pool is outside this key's scope", field="Authorization")

    def check(self, needed: Role, method: str, path: str) -> None:
        """For a pool that is named elsewhere than in the path, `check_pool` must follow."""
        if path == "/keys" or path.startswith("/keys/"):
            if self.role != "admin" or self.is_scoped:
                raise Refusal(403, "this needs an admin key for all pools", field="Authorization")
        elif self.role == "read" and method != "GET":
            raise Refusal(403, "this key may only read", field="Authorization")
        elif self.role == "client" and needed == Role.ADMIN:
            raise Refusal(403, "this needs an admin key", field="Authorization")
        if path.startswith("/pools/"):
            self.check_pool(path.split("/")[2])
        if self.resources is not None and not _BY_RESOURCE.fullmatch(path):
            raise Refusal(403, "this needs a key for all of the pool's resources", field="Authorization")


class _Resources(frozenset[str]):
    """Names, and patterns that stand for those that match."""

    def __contains__(self, name: object) -> bool:
        has = super().__contains__
        return has(name) or (isinstance(name, str) and any(map(has, patterns_over(name))))


_NO_KEY = Key(None, "admin")


class Access:
    keyring: Keyring | None = None
    """The stored keys. The application sets it."""

    def __init__(
        self, client_keys: Iterable[str] = (), admin_keys: Iterable[str] = (), *, any_host: bool = False
    ) -> None:
        """Without keys all is allowed, but only by a loopback name, unless `any_host` is set."""
        given: dict[RoleName, Iterable[str]] = {"client": client_keys, "admin": admin_keys}
        digests = [(digest_of(key.encode()), role) for role, keys in given.items() for key in keys]
        # Keys are looked up by their digests, so the time that this takes tells nothing of them.
        self._keys = {digest: Key(f"{role}-{digest.hex()[:8]}", role) for digest, role in digests}
        self._any_host = any_host

    @property
    def has_keys(self) -> bool:
        return bool(self._keys or (self.keyring and self.keyring.by_digest))

    @property
    def has_own_admin(self) -> bool:
        """Whether the environment gave an admin key."""
        return any(key.role == "admin" for key in self._keys.values())

    async def admit(self, method: str, path: str, headers: Mapping[bytes, bytes]) -> Key:
        """Raises unless the request may be made."""
        if (needed := role_needed(method, path)) == Role.ANYONE:
            return _NO_KEY
        secret = _secret(headers)
        if self.keyring and secret.startswith(PREFIX.encode()) and not self._find(digest_of(secret)):
            await self.keyring.look_for_new()
        key = self.identify(headers)
        key.check(needed, method, path)
        return key

    def identify(self, headers: Mapping[bytes, bytes]) -> Key:
        if not self.has_keys:
            self._check_origin(headers)
            return _NO_KEY
        if not (key := self._find(digest_of(_secret(headers)))):
            raise Refusal(401, "send a valid key as 'Bearer KEY'", field="Authorization")
        if not self.still_holds(key):
            raise Unavailable("the keys cannot be read from the store just now")
        return key

    def still_holds(self, key: Key) -> bool:
        """Whether a key that was once identified would be so now."""
        if key.digest and (keyring := self.keyring):
            return key.digest in keyring.by_digest and not keyring.is_stale
        return key is not _NO_KEY or not self.has_keys

    def _find(self, digest: bytes) -> Key | None:
        stored = self.keyring and self.keyring.by_digest.get(digest)
        return self._keys.get(digest) or (_key_of(stored) if stored else None)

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


def _secret(headers: Mapping[bytes, bytes]) -> bytes:
    scheme, _, secret = headers.get(b"authorization", b"").partition(b" ")
    return secret.strip() if scheme.lower() == b"bearer" else b""


@lru_cache(maxsize=1024)
def _key_of(stored: StoredKey) -> Key:
    pools = None if stored.pools is None else frozenset(stored.pools)
    resources = None if stored.resources is None else _Resources(stored.resources)
    return Key(stored.name, stored.role, pools, resources, stored.digest)
