"""The flags of every command that reads order files or pool files."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import click

from bidprice.files.options import REPEATABLE, ReadOptions
from bidprice.model.errors import InvalidInput

Result = TypeVar("Result")

_FLAGS = {
    "column": ("NAME=HEADER", "The header of a field or a resource, as in reward=Fare. May be repeated."),
    "set": ("NAME=VALUE", "The same value in every row, as in seats=1. May be repeated."),
    "where": ("HEADER=VALUE", "Keep only the rows with this value. May be repeated."),
    "skip": ("HEADER=VALUE", "Leave out the rows with this value. May be repeated."),
    "cancelled": ("HEADER=VALUE", "The rows with this value were cancelled. May be repeated."),
    "zero": ("TEXT", "Read this word as zero. May be repeated."),
    "ignore": ("HEADER", "Leave this column out, with no warning or question. May be repeated."),
    "merge": (
        "sum|sum-reward|sum-demand|first",
        "Rows with one id are one order. Add up their rewards and demands, one of the two, or neither.",
    ),
    "skip_unreadable": (None, "Leave out the rows that cannot be read, and list them."),
    "totals": ("skip|keep", "Also leave out the rows that only may be totals; or take no row for a total."),
    "reward_per_period": (None, "The reward is a rate for each period, such as a night."),
    "whole_days": (None, "Ignore the times of day at which stays start and end."),
    "last_night": (None, "An order's end is its last night or day, and not the day after that."),
    "keep_used": (None, "A cancelled order keeps what it had used by then, as a job does."),
    "sales_only": (None, "The file holds no refused orders, so estimate those that sell-outs hid."),
    "decimal": ("point|comma", "The decimal mark, where numbers such as 1,234 leave it open."),
    "date_order": ("dmy|mdy|ymd", "The order of day, month and year, in dates such as 03/04/2026."),
    "encoding": ("NAME", "The code page of files that are not Unicode, such as cp1250."),
    "delimiter": ("MARK", "What separates cells: comma, semicolon, tab, pipe or another mark."),
    "sheet": ("NAME", "The sheet of a workbook, or the file in a zip archive, that holds the orders."),
}


class _Text(click.types.StringParamType):
    # Headers hold spaces, at which click would split an environment variable.
    envvar_list_splitter = "|"


def file_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Adds the flags, and passes them to the command as one keyword argument, `read_options`."""

    @wraps(command)
    def with_read_options(*arguments: Any, **keywords: Any) -> Result:
        try:
            options = ReadOptions.parse({key: keywords.pop(key) for key in _FLAGS})
        except InvalidInput as error:
            raise click.BadParameter(error.detail, param_hint=flag(error.field or "")) from None
        return command(*arguments, read_options=options, **keywords)

    for key, (metavar, text) in reversed(_FLAGS.items()):
        click.option(
            flag(key) if metavar else f"{flag(key)}/{flag(f'no_{key}')}",
            type=_Text() if metavar else bool,
            is_flag=not metavar,
            default=None,
            metavar=metavar,
            multiple=key in REPEATABLE,
            envvar=f"BIDPRICE_{key.upper()}",
            show_envvar=True,
            help=text,
        )(with_read_options)
    return with_read_options


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"
