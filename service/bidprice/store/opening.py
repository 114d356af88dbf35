"""From `--store` and `--data` to a store."""

from pathlib import Path

from bidprice.model.errors import InvalidInput
from bidprice.store.protocol import Store
from bidprice.store.sqlite import SqliteStore


def open_store(store: str, data: Path, *, read_only: bool = False) -> Store:
    if store == "sqlite":
        return SqliteStore(data, read_only=read_only)
    if store == "memory" and not read_only:
        return SqliteStore(None)
    raise InvalidInput("must be sqlite, a postgresql:// URL or, for serve, memory", field="--store")
