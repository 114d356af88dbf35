"""Making the `bidprice` schema and bringing it up to date, safely when nodes start together."""

from importlib.resources import files

from bidprice.journal import format_1
from bidprice.journal.records import FORMAT_VERSION
from bidprice.model.errors import StoreError
from bidprice.store.postgres.connection import Array, Connection
from bidprice.store.upgrading import check_format, upgraded_rows

# Format N's tables are reached by running the Nth file. Once released, such a file never changes.
_STEPS = ("1_tables.sql", "2_documents.sql", "3_recorded_orders.sql")
_FUNCTIONS = ("journal.sql", "placement.sql")  # today's, which replace those of any earlier format
_POOLS_AT_ONCE = 16
_UPGRADE_SECONDS = 25  # for any one wait, on either side: a node that stops half way soon holds no lock
_LOCK = 0x42696470  # "Bidp"
_EXISTS = "EXISTS (SELECT FROM pg_tables WHERE schemaname = 'bidprice' AND tablename = 'cluster')"


def prepare(connection: Connection, *, read_only: bool, is_node: bool) -> int:
    """Returns the store's format, which is today's unless it may only be read.

    A schema that is up to date is only read, so a role that may not make one can use it.
    """
    if not read_only:
        _check_isolation(connection)
        if _version(connection) < FORMAT_VERSION:
            _upgrade(connection, is_node)
    version = _version(connection)
    if version == 0:
        raise StoreError("the PostgreSQL database holds no store")
    check_format(version, "the PostgreSQL store")
    return version


def _version(connection: Connection) -> int:
    if not connection.value(f"SELECT {_EXISTS}"):
        return 0
    return int(connection.value("SELECT version FROM bidprice.cluster"))


def _check_isolation(connection: Connection) -> None:
    """The functions take a lock and then look, so they must see what was committed while they waited."""
    level = connection.value("SELECT current_setting('transaction_isolation')")
    if not level.startswith("read "):
        raise StoreError(
            f"PostgreSQL's default_transaction_isolation is {level}: set it to 'read committed' for this role"
        )


def _upgrade(connection: Connection, is_node: bool) -> None:
    """In one transaction: after a kill, the store is wholly of one format or the other."""
    with connection.transaction():
        for setting in ("lock_timeout", "idle_in_transaction_session_timeout"):
            connection.rows(f"SET LOCAL {setting} = '{_UPGRADE_SECONDS}s'")
        connection.rows(f"SELECT FROM pg_advisory_xact_lock({_LOCK})")
        version = _version(connection)
        if version >= FORMAT_VERSION:
            return
        if version and not is_node and connection.value("SELECT true FROM bidprice.leases WHERE NOT expired"):
            raise StoreError(
                f"nodes are serving the PostgreSQL store in format {version}, and would be shut out:"
                " upgrade them first"
            )
        if not connection.value("SELECT true FROM pg_namespace WHERE nspname = 'bidprice'"):
            connection.rows("CREATE SCHEMA bidprice")
        for name in (*_STEPS[version:], *_FUNCTIONS):
            script = files(__package__).joinpath(name).read_text()
            connection.rows(f"DO $outer$ BEGIN EXECUTE $script${script}$script$; END $outer$")
        if version == 1:
            _upgrade_documents(connection)
        connection.rows("UPDATE bidprice.cluster SET version = $1", FORMAT_VERSION)
        connection.rows("SELECT FROM bidprice.be_durable()")


def _upgrade_documents(connection: Connection) -> None:
    keys = [key for (key,) in connection.rows("SELECT key FROM bidprice.pools WHERE name IS NOT NULL")]
    changed = Array.of_bytes([name.encode() for name in format_1.CHANGED_DOCUMENTS])
    for first in range(0, len(keys), _POOLS_AT_ONCE):
        rows = connection.rows(
            "SELECT pool, convert_from(name, 'UTF8'), checksum, body FROM bidprice.documents"
            " WHERE pool = ANY ($1) AND name = ANY ($2)",
            Array.of_integers(keys[first : first + _POOLS_AT_ONCE]),
            changed,
        )
        if upgraded := list(upgraded_rows(rows)):
            pools, names, checksums, bodies = zip(*upgraded, strict=True)
            connection.rows(
                "INSERT INTO bidprice.documents SELECT * FROM unnest($1, $2, $3, $4)"
                " ON CONFLICT (pool, name) DO UPDATE SET checksum = excluded.checksum, body = excluded.body",
                Array.of_integers(pools),
                Array.of_integers(checksums),
                Array.of_bytes([name.encode() for name in names]),
                Array.of_bytes(bodies),
            )
