"""`bidprice backup`."""

from contextlib import closing
from pathlib import Path

import click

from bidprice.cli.audit import describe, run_audit
from bidprice.cli.store_options import data_option, store_option
from bidprice.model.errors import InvalidInput, StoreDamaged


@click.command()
@click.argument("dest", type=click.Path(path_type=Path))
@data_option
@store_option
def backup(dest: Path, data: Path, store: str) -> int:
    """Copy a store into DEST, a new data directory, and audit the copy. The service may be running.

    To restore, serve DEST with --data. Exits with 1 if the store or the copy is damaged.
    """
    if dest.exists() and (not dest.is_dir() or any(dest.iterdir())):
        raise InvalidInput(f"{dest} must be a new or empty directory", field="DEST")
    try:
        _copy(store, data, dest)
    except StoreDamaged as error:
        click.echo(f"bidprice: {error}", err=True)
        return 1
    report = run_audit("sqlite", dest)
    click.echo(f"copied to {dest}\n{describe(report)}")
    return 0 if report.clean else 1


def _copy(store: str, data: Path, dest: Path) -> None:
    """A copy that fails leaves nothing that could be taken for a backup."""
    from bidprice.store.opening import open_store
    from bidprice.store.sqlite import SqliteStore

    with closing(open_store(store, data, read_only=True)) as source:
        if isinstance(source, SqliteStore):
            source.copy_to(dest)
            return

        from bidprice.store.copying import copy_store
        from bidprice.store.directory import filling

        with filling(dest) as scratch, closing(SqliteStore(scratch)) as target:
            copy_store(source, target)
