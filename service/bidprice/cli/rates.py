"""`bidprice rates`."""

from typing import Any

import click

from bidprice.cli.service_options import print_table, table_options
from bidprice.model.limits import MAX_RATE_LENGTH


@click.command(short_help="Write a running calendar's table of rates, to publish.")
@table_options
@click.option("--max-periods", type=click.IntRange(1, MAX_RATE_LENGTH), default=7, help="The longest order.")
@click.option("--segment", help="Give the rates of this segment.")
@click.option("--resource", multiple=True, help="Only this resource. It may be repeated.")
@click.option(
    "--key",
    envvar=["BIDPRICE_CLIENT_KEY", "BIDPRICE_ADMIN_KEY"],
    show_envvar=True,
    help="A client or admin key.",
)
def rates(**options: Any) -> None:
    """Write the least reward that is accepted for one unit, for each start, resource and length, as CSV.

    POOL is a pool file, or a pool's id. By default the table runs from now to the last period on sale.
    """
    print_table("/rates", **options)
