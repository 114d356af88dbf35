"""`bidprice sync`."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING, Any

import click

from bidprice.cli import lab_options as shared
from bidprice.cli.file_options import file_options
from bidprice.cli.service_options import admin_key_option, connect, url_option
from bidprice.files.options import ReadOptions
from bidprice.model.errors import BidpriceError, Conflict

if TYPE_CHECKING:
    from bidprice.client import Client
    from bidprice.model.settings import PoolSettings
    from bidprice.model.syncs import SyncReceipt

_POLL_SECONDS = 0.3
_LINE_SECONDS = 5.0  # between two lines of progress, where there is no terminal
_MOST_SHOWN = 20


@click.command(short_help="Record every order of an export in a running service.")
@click.argument("pool_file", type=shared.EXISTING_FILE)
@click.argument("order_file", type=shared.EXISTING_FILE)
@url_option
@admin_key_option
@click.option("--dry-run", is_flag=True, help="Only count what would change.")
@click.option(
    "--cancel-missing",
    is_flag=True,
    help="Also cancel the synced orders that have not begun, if the file lacks them.",
)
@click.option(
    "--force", is_flag=True, help="Go on even if that cancels a large part of the books, or books it twice."
)
@shared.json_option
@file_options
def sync(
    pool_file: Path,
    order_file: Path,
    url: str,
    key: str | None,
    as_json: bool,
    read_options: ReadOptions,
    **flags: bool,
) -> None:
    """Put the orders of ORDER_FILE on the books of POOL_FILE's pool, as they stand in that file.

    A bad file changes nothing. The command is safe to repeat, and to interrupt.
    """
    from bidprice.files.pool_file import settings_and_reading

    settings, reading = settings_and_reading(pool_file, order_file, read_options)
    options: dict[str, Any] = reading.as_table() | flags
    with connect(url, key, settings.id) as client:
        try:
            receipt = _send(client, order_file, options)
        except Conflict as doubt:
            if doubt.field != "force":
                raise
            _confirm(doubt.detail.partition(", so ")[0])
            receipt = _send(client, order_file, options | {"force": True})
    shared.warn([_named(warning, order_file) for warning in receipt.warnings])
    click.echo(
        receipt.model_dump_json() if as_json else "\n".join(_lines(receipt, settings, flags["dry_run"]))
    )


def _send(client: "Client", order_file: Path, options: dict[str, Any]) -> "SyncReceipt":
    try:
        with _showing_progress(client):
            return client.sync(order_file, **options)
    except BidpriceError as error:
        raise type(error)(_named(error.detail, order_file), field=error.field) from None


def _named(message: str, order_file: Path) -> str:
    """The service knows the file only as the request's body."""
    return (
        str(order_file) + message.removeprefix("body") if message.startswith(("body,", "body:")) else message
    )


def _confirm(doubt: str) -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise click.UsageError(f"{doubt}, so nothing was changed. If the file is right, add --force")
    if not click.confirm(f"{doubt[0].upper()}{doubt[1:]}. Go on?", err=True):
        raise click.UsageError("nothing was changed")


@contextlib.contextmanager
def _showing_progress(client: "Client") -> Iterator[None]:
    from tqdm import tqdm

    def show() -> None:
        with tqdm(unit=" orders", unit_scale=True, disable=None, leave=False) as bar:
            stage = None
            while not done.wait(_LINE_SECONDS if bar.disable else _POLL_SECONDS):
                with contextlib.suppress(BidpriceError):  # The sync itself will tell.
                    progress = client.sync_progress()
                    if bar.disable and progress.stage != "idle":
                        counted = (
                            f": {progress.done:,} of {progress.orders:,} orders" if progress.orders else ""
                        )
                        click.echo(progress.stage + counted, err=True)
                    elif progress.stage != stage:
                        bar.set_description(stage := progress.stage, refresh=False)
                        bar.reset(progress.orders)
                    bar.update(progress.done - bar.n)

    done, thread = Event(), Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(1.0)


def _lines(receipt: "SyncReceipt", settings: "PoolSettings", is_dry_run: bool) -> Iterator[str]:
    yield f"{settings.id}: {receipt.summary()}" + (
        ". This was a dry run: nothing was changed." if is_dry_run else ""
    )
    if receipt.oversold:
        yield "Oversold:"
        yield from (f"  {each.describe(settings.time_zone)}" for each in receipt.oversold[:_MOST_SHOWN])
    if len(receipt.oversold) > _MOST_SHOWN:
        yield "  and more, which --json and the calendar show"
