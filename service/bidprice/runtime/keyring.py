"""A node's copy of the stored keys, and making and revoking them."""

import asyncio
import contextlib
import hashlib
import logging
import math
import secrets
import time
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import Any

from bidprice.journal.keys import StoredKey, pack_keys, unpack_keys
from bidprice.model.errors import Conflict, InvalidInput, NotFound, Unavailable
from bidprice.model.keys import KeyInfo, KeyRequest, NewKey
from bidprice.model.limits import MAX_KEYS, MAX_KEYS_BYTES

log = logging.getLogger("bidprice")

PREFIX = "bp_"
READ_SECONDS = 0.5
"""How often a node of a cluster reads the keys."""
TRUSTED_SECONDS = 3.0
"""How long it goes by a reading."""
_SOONEST_SECONDS = 0.05  # However many unknown keys come, they are not read more often than this.

Keys = dict[str, StoredKey]


def digest_of(secret: bytes) -> bytes:
    return hashlib.sha256(secret).digest()


class Keyring:
    def __init__(self, in_store: Callable[..., Awaitable[Any]], *, is_shared: bool) -> None:
        """`in_store` is that of `Node`. Other nodes may change the keys of a store that `is_shared`."""
        self._in_store, self._is_shared = in_store, is_shared
        self._document, self._read_at, self._lock = b"", -math.inf, asyncio.Lock()
        self.by_digest: dict[bytes, StoredKey] = {}

    @property
    def is_stale(self) -> bool:
        """Whether a key may have been revoked for longer than is promised, without this node knowing."""
        return self._is_shared and time.monotonic() > self._read_at + TRUSTED_SECONDS

    async def read(self) -> None:
        """Afterwards it has every change that was made before the call. Callers who wait share a reading."""
        asked_at = time.monotonic()
        async with self._lock:
            if self._read_at <= asked_at:
                await self._read()

    async def look_for_new(self) -> None:
        """Another node may have just made a key."""
        if self._is_shared:
            await asyncio.sleep(max(0.0, self._read_at + _SOONEST_SECONDS - time.monotonic()))
            await self.read()

    async def keep_reading(self) -> None:
        while True:
            await asyncio.sleep(READ_SECONDS)
            with contextlib.suppress(Unavailable):
                await self.read()

    async def listed(self) -> list[KeyInfo]:
        await self.read()
        keys = sorted(self.by_digest.values(), key=lambda key: key.name)
        return await asyncio.to_thread(lambda: [KeyInfo(**_fields(key)) for key in keys])

    async def make(self, asked: KeyRequest, now: float, *, needs_admin: bool) -> NewKey:
        """With `needs_admin`, the environment has no admin key, so one must be among those stored."""
        secret = PREFIX + secrets.token_urlsafe(32)
        pools, resources = (tuple(dict.fromkeys(it)) if it else None for it in (asked.pools, asked.resources))
        key = StoredKey(asked.name, digest_of(secret.encode()), asked.role, pools, resources, now)

        def add(keys: Keys) -> None:
            if keys.setdefault(key.name, key) is not key:
                raise Conflict("is that of another key: revoke that one, or choose another", field="name")
            if needs_admin and not _has_admin(keys):
                detail = "must be admin, for all pools: from the first key on, every request needs one"
                raise Conflict(detail, field="role")

        await self._change(add)
        log.info("key made", extra={"key": key.name, "role": key.role})
        return NewKey(**_fields(key), key=secret)

    async def revoke(self, name: str, *, needs_admin: bool) -> None:
        def remove(keys: Keys) -> None:
            if not keys.pop(name, None):
                raise NotFound("there is no such key", field="name")
            if needs_admin and not _has_admin(keys):
                raise Conflict("is the last admin key for all pools: make another first", field="name")

        await self._change(remove)
        log.info("key revoked", extra={"key": name})

    async def _change(self, change: Callable[[Keys], None]) -> None:
        """It is made again, should another node's come first."""
        async with self._lock:
            while True:
                await self._read()
                change(keys := {key.name: key for key in self.by_digest.values()})
                if len(document := pack_keys(keys.values())) > MAX_KEYS_BYTES or len(keys) > MAX_KEYS:
                    detail = (
                        f"there may be {MAX_KEYS:,} keys, of {MAX_KEYS_BYTES // 2**20} MiB with their scopes"
                    )
                    raise InvalidInput(detail, field="name")
                if await self._in_store(
                    lambda store, *both: store.replace_keys(*both), self._document, document
                ):
                    self._take_up(document, keys)
                    return

    async def _read(self) -> None:
        started = time.monotonic()
        document = await self._in_store(lambda store: store.keys(self._document))
        if document != self._document:
            self._take_up(document, unpack_keys(document))
        self._read_at = started

    def _take_up(self, document: bytes, keys: Keys) -> None:
        self._document, self.by_digest = document, {key.digest: key for key in keys.values()}


def _has_admin(keys: Keys) -> bool:
    return any(key.role == "admin" and not key.pools for key in keys.values())


def _fields(key: StoredKey) -> dict[str, Any]:
    scope = {"pools": key.pools, "resources": key.resources}
    return {
        "name": key.name,
        "role": key.role,
        "created_at": datetime.fromtimestamp(key.created_at, UTC),
    } | scope
