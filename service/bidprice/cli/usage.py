"""`bidprice usage`."""

from typing import Any

import click

from bidprice.cli.service_options import admin_key_option, print_table, table_options


@click.command(short_help="Total a running pool's orders, by resource, segment, day or month.")
@table_options
@click.option(
    "--by", multiple=True, metavar="GROUPS", help="Any of resource, segment, day and month, with commas."
)
@admin_key_option
def usage(**options: Any) -> None:
    """Write the orders, refusals, amounts and revenue of the orders that came in a range of time, as CSV.

    POOL is a pool file, or a pool's id. By default the table covers every order that is kept.
    """
    print_table("/usage", **options)
