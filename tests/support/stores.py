"""A small store with a past, and ways to tamper with it."""

import asyncio
import sqlite3
import zlib
from contextlib import closing

from bidprice.cli.main import main
from bidprice.journal.records import decode, encode
from bidprice.store.directory import DATABASE
from tests.support.rig import Rig


def small_store(path):
    """Entries: 1 the pool, 2 a, 3 b, 4 c refused, 5 b confirmed, 6 a cancelled, 7 a new hour, 8 d, 9 e."""

    async def fill():
        async with Rig(path) as rig:
            await rig.create(resources={"seats": 10}, renew="hour", policy="fcfs")
            await rig.decide(30, [4], id="a")
            await rig.decide(20, [5], id="b", hold_seconds=60)
            await rig.decide(90, [2], id="c")
            await rig.service.confirm("default", "b", {"demand": [3]})
            await rig.service.cancel("default", "a")
            rig.clock.now += 3600
            await rig.decide(10, [0.1], id="d", hold_seconds=60)
            await rig.decide(10, [0.2], id="e")

    asyncio.run(fill())
    return path


def sql(path, statement, *values):
    with closing(sqlite3.connect(path / DATABASE)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def rewrite(path, where, kind, change):
    """Alter a stored value and its checksum, as a bug would. `where` is a position, or a slot's name."""
    table, column = ("journal", "position") if isinstance(where, int) else ("documents", "name")
    value = decode(sql(path, f"SELECT body FROM {table} WHERE {column} = ?", where)[0][0], kind)
    change(value)
    body = encode(value)
    sql(path, f"UPDATE {table} SET body = ?, checksum = ? WHERE {column} = ?", body, zlib.crc32(body), where)


def run_command(capsys, *arguments):
    """The exit status, standard output and standard error of `bidprice`, run in this process."""
    try:
        main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code, *capsys.readouterr()
    raise AssertionError("the command did not exit")
