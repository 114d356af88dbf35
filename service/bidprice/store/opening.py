"""From `--store` and `--data` to a store."""

from contextlib import closing
from pathlib import Path

from bidprice.model.errors import InvalidInput, StoreError
from bidprice.store.membership import Member
from bidprice.store.protocol import Store
from bidprice.store.sqlite import SqliteStore


def is_postgres(store: str) -> bool:
    return store.startswith(("postgresql://", "postgres://"))


def open_store(store: str, data: Path, *, read_only: bool = False) -> Store:
    """For a single node or a tool. A node on PostgreSQL needs `open_member`."""
    if is_postgres(store):
        _require_psycopg()
        from bidprice.store.postgres.store import PostgresStore

        return PostgresStore(store, read_only=read_only)
    if store == "sqlite":
        return SqliteStore(data, read_only=read_only)
    if store == "memory" and not read_only:
        return SqliteStore(None)
    raise InvalidInput("must be sqlite, a postgresql:// URL or, for serve, memory", field="--store")


def open_member(url: str, address: str, lease_seconds: float) -> Member:
    _require_psycopg()
    from bidprice.store.postgres.leases import PostgresMember

    return PostgresMember(url, address, lease_seconds)


def host_facing(url: str) -> str | None:
    """The address from which this machine reaches PostgreSQL, unless that is by a Unix socket."""
    _require_psycopg()
    from bidprice.store.postgres.connection import Connection

    with closing(Connection(url, timeout_seconds=10)) as connection:
        return connection.local_host()


def _require_psycopg() -> None:
    try:
        import psycopg  # noqa: F401
    except ImportError:
        raise StoreError("PostgreSQL needs the postgres extra: pip install 'bidprice[postgres]'") from None
