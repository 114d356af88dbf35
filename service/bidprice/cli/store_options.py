"""The flags that name a store."""

from pathlib import Path

import click

data_option = click.option(
    "--data",
    type=click.Path(path_type=Path),
    default="bidprice-data",
    envvar="BIDPRICE_DATA",
    show_envvar=True,
    metavar="DIR",
    help="The data directory of the SQLite store.",
)
store_option = click.option(
    "--store",
    default="sqlite",
    envvar="BIDPRICE_STORE",
    show_envvar=True,
    metavar="sqlite|memory|URL",
    help="Where answers are kept: SQLite in the data directory, memory only, or a postgresql:// URL.",
)
