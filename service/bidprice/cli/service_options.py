"""What the commands that ask a running service share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from bidprice.client import Client

Command = TypeVar("Command", bound=Callable[..., object])

url_option = click.option(
    "--url", default="http://127.0.0.1:8000", envvar="BIDPRICE_URL", show_envvar=True, help="The service."
)
admin_key_option = click.option("--key", envvar="BIDPRICE_ADMIN_KEY", show_envvar=True, help="An admin key.")


def connect(url: str, key: str | None, pool: str) -> "Client":
    from bidprice.client import Client

    # The service may have several keys, which the variable lists.
    return Client(url, key=(key or "").split(",")[0], pool=pool)


def table_options(command: Command) -> Command:
    """The arguments of `print_table`, but for the key."""
    for option in (
        click.option("--json", "as_json", is_flag=True, help="Write JSON in place of CSV."),
        click.option(
            "--output",
            "-o",
            type=click.Path(dir_okay=False, writable=True),
            help="A file to write. It is replaced only once the table is whole.",
        ),
        url_option,
        click.option("--until", metavar="DATE", help="The end of the range, which is left out."),
        click.option("--from", "start", metavar="DATE", help="The start of the range: a date or a time."),
        click.argument("pool", default="default"),
    ):
        command = option(command)
    return command


def print_table(
    path: str, *, pool: str, url: str, key: str | None, as_json: bool, output: str | None, **query: Any
) -> None:
    """`pool` is a pool file, or a pool's id."""
    from bidprice.model.period_state import checked_moment

    if Path(pool).is_file() or pool.endswith((".toml", ".json")):
        from bidprice.files.pool_file import read_settings

        pool = read_settings(Path(pool)).id
    query["start"] = checked_moment(query["start"], "from")
    with connect(url, key, pool) as client:
        table = client._table(path, format="json" if as_json else "csv", **query)
    with click.open_file(output or "-", "wb", atomic=bool(output)) as file:
        file.write(table + b"\n" * as_json)
