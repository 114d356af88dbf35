"""`bidprice migrate`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from bidprice.cli.audit import describe, run_audit
from bidprice.cli.store_options import data_option
from bidprice.model.errors import InvalidInput, StoreDamaged

if TYPE_CHECKING:
    from bidprice.store.audit import AuditReport
    from bidprice.store.protocol import Handle, Store


@click.command()
@data_option
@click.option(
    "--to",
    "url",
    required=True,
    envvar="BIDPRICE_STORE",
    show_envvar=True,
    metavar="URL",
    help="A postgresql:// URL. Nodes may be serving from it.",
)
def migrate(data: Path, url: str) -> int:
    """Copy every pool of a data directory into PostgreSQL, with an audit before and after.

    Stop the directory's service first. Either all pools arrive or none does, and the directory is left as
    it was. Exits with 1 if an audit fails.
    """
    from bidprice.store.directory import Directory
    from bidprice.store.opening import is_postgres, open_store

    if not is_postgres(url):
        raise InvalidInput("must be a postgresql:// URL", field="--to")
    directory = Directory(data)
    if not directory.has_store():
        raise InvalidInput(f"{data} holds no store", field="--data")
    with ExitStack() as stack:
        directory.lock()
        stack.callback(directory.unlock)
        target = stack.enter_context(closing(open_store(url, data)))
        before = run_audit("sqlite", data)
        click.echo(f"before, in {data}:\n{describe(before)}")
        try:
            if not before.clean:
                raise StoreDamaged("the data directory fails its audit")
            _copy(stack.enter_context(closing(open_store("sqlite", data, read_only=True))), target, before)
        except StoreDamaged as error:
            click.echo(f"bidprice: {error}; nothing was copied", err=True)
            return 1
    click.echo(f"copied. Do not serve {data} again: its pools would be sold twice.")
    return 0


def _copy(source: "Store", target: "Store", before: "AuditReport") -> None:
    """The copy is audited before anyone else can see it."""
    from bidprice.store.audit import audit
    from bidprice.store.copying import atomic, copy_store

    with atomic(target):
        copy_store(source, target)
        after = audit(cast("Store", _Only(target, {pool.pool for pool in before.pools})))
        click.echo(f"after, in PostgreSQL:\n{describe(after)}")
        if after != before:
            raise StoreDamaged("the audits differ")


class _Only:
    """A store, less the pools that were there before."""

    def __init__(self, store: "Store", names: set[str]) -> None:
        self._store, self._names = store, names

    def pools(self) -> "dict[str, Handle]":
        return {name: pool for name, pool in self._store.pools().items() if name in self._names}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store, name)
