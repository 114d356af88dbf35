"""Today's code on a store that the release left behind after `kill -9`.

Two things say what the store must hold: the answers that callers got, and what the release itself shows when
it opens a copy. The second covers requests that were stored but never answered.
"""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.upgrading import resuming
from benchmarks.upgrading.checking import TODAY, audit, require, require_same
from benchmarks.upgrading.selling import DAYS, Sales
from tests.promises.release import Clock, Installation
from tests.support.postgres import Postgres, free_port, sql
from tests.support.server import Server, until

Flags = tuple[str, object]  # those that name a store


def check_sqlite(release: Installation, folder: Path) -> Iterator[str]:
    data = folder / "data"

    def copy() -> Flags:
        return "--data", shutil.copytree(data, folder / "copy")

    def contents() -> object:
        """SQLite's `-shm` file is an index that any reader may rebuild."""
        files = (path for path in data.iterdir() if "sqlite" in path.name and not path.name.endswith("-shm"))
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}

    with Postgres() as postgres:
        yield from _check(release, folder, postgres, ("--data", data), copy, contents)


def check_postgres(release: Installation, folder: Path) -> Iterator[str]:
    with Postgres() as postgres:
        url = postgres.new_database()

        def copy() -> Flags:
            name = url.rpartition("/")[2]
            until(lambda: not sql(postgres.url(), "SELECT 1 FROM pg_stat_activity WHERE datname = %s", name))
            sql(postgres.url(), f"CREATE DATABASE copied TEMPLATE {name}")
            return "--store", postgres.url("copied")

        def contents() -> object:
            tables = sql(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'bidprice' ORDER BY 1")
            digest = "SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM bidprice.{} t"
            return {table: sql(url, digest.format(table)) for [table] in tables}

        yield from _check(release, folder, postgres, ("--store", url), copy, contents)


def _check(
    release: Installation,
    folder: Path,
    postgres: Postgres,
    store: Flags,
    copy: Callable[[], Flags],
    contents: Callable[[], object],
) -> Iterator[str]:
    clock, sales = Clock(folder / "clock"), Sales()
    # At one address, so that a node on PostgreSQL need not wait for the lease of the one before.
    serve = partial(Server, port=free_port())
    clock.shift(days=DAYS[0])
    with serve(*store, **release.serving(clock)) as server:
        sales.fill(server, clock)
    with serve(*copy(), **release.serving()) as server:
        old = resuming.look(server.http)
    yield f"the release was killed with {resuming.describe(old)}"

    untouched, backup, migrated = contents(), folder / "backup", postgres.new_database()
    require(untouched, "the store is not where this check looks for it")
    require_same(old.order_counts(), audit(*store), "the orders that the audit found")
    TODAY.run("bidprice", "backup", backup, *store)
    source = store[1] if store[0] == "--data" else backup
    TODAY.run("bidprice", "migrate", "--data", source, "--to", migrated)
    require(contents() == untouched, "audit, backup or migrate changed the old store")
    yield "the audit of the old store is clean; audit, backup and migrate leave it as it was"
    for name, flags in (("backup", ("--data", backup)), ("migrated copy", ("--store", migrated))):
        with serve(*flags, **TODAY.serving()) as server:
            resuming.compare(old, resuming.look(server.http))
            resuming.retry(server.http, sales)
        yield f"its {name} holds the same, and gives the same answers"

    with serve(*store, **TODAY.serving(clock)) as server:
        new = resuming.look(server.http)
        resuming.compare(old, new)
        yield "opened in place, it has the same settings, balances, logs, seasons and histories"
        yield resuming.price_moves(old, new)
        yield f"all {resuming.retry(server.http, sales):,} answers are given again"
        yield from resuming.go_on(server.http, clock, sales, old)
        last = resuming.look(server.http)
        require('"level": "error"' not in server.log, f"today's server logged an error:\n{server.log}")
    require_same(last.order_counts(), audit(*store), "the orders that the second audit found")
    with serve(*store, **TODAY.serving(clock)) as server:
        resuming.compare(last, resuming.look(server.http))
        resuming.retry(server.http, sales)
    yield "after a second kill the audit is clean, and the store opens whole again"
