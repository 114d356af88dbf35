"""Making the `bidprice` schema and bringing it up to date, safely when nodes start together."""

from importlib.resources import files

from bidprice.model.errors import StoreError
from bidprice.store.postgres.connection import Connection

# Version N is reached by running the Nth group of files. Once released, a file never changes.
_STEPS = (("1_tables.sql", "1_journal.sql", "1_placement.sql"),)
VERSION = len(_STEPS)
_LOCK = 0x42696470  # "Bidp"
_EXISTS = "EXISTS (SELECT FROM pg_tables WHERE schemaname = 'bidprice' AND tablename = 'cluster')"


def prepare(connection: Connection, *, read_only: bool) -> None:
    """A schema that is up to date is only read, so a role that may not make one can use it."""
    if not read_only:
        _check_isolation(connection)
        if _version(connection) < VERSION:
            connection.rows(_migration())
    version = _version(connection)
    if version == 0:
        raise StoreError("the PostgreSQL database holds no store")
    if version != VERSION:
        remedy = "a later release of Bidprice" if version > VERSION else "`bidprice serve` to update it"
        raise StoreError(f"the PostgreSQL store has schema version {version}, which needs {remedy}")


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


def _migration() -> str:
    """One statement, so that a node that stops half way holds no lock."""
    steps = "".join(
        f"""IF reached < {version} THEN
            EXECUTE $step${"".join(files(__package__).joinpath(name).read_text() for name in names)}$step$;
            UPDATE bidprice.cluster SET version = {version};
        END IF;"""
        for version, names in enumerate(_STEPS, 1)
    )
    return f"""DO $migration$ DECLARE reached integer := 0; BEGIN
        PERFORM pg_advisory_xact_lock({_LOCK});
        IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'bidprice') THEN
            CREATE SCHEMA bidprice;
        ELSIF {_EXISTS} THEN
            SELECT version INTO reached FROM bidprice.cluster;
        END IF;
        {steps}
    END $migration$"""
