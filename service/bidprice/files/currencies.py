"""Refusing a file whose rewards are in several currencies, as a column beside them shows."""

import re

import numpy as np

from bidprice.files.layout import Layout
from bidprice.files.options import Unclear, advice, typed_in_a_shell
from bidprice.files.table import Column, distinct, is_empty, matches, quoted
from bidprice.files.words import CURRENCY, CURRENCY_HEADER, simplified

_SAMPLE = 1_000
_NAMES_A_CURRENCY = re.compile(rf"(?<![^\W_]){CURRENCY}(?![^\W_])|[$€£¥]")


def check_currency(layout: Layout) -> None:
    if "currency" in layout.said:
        columns = [layout.fields["currency"]] if "currency" in layout.fields else []
    elif _is_in_one_currency(layout):
        columns = []
    else:
        columns = [column for column in (layout.fields.get("currency"), *layout.others) if column]
        columns = list(filter(holds_currencies, columns))
    for column in columns:
        _check_one(column)


def holds_currencies(column: Column) -> bool:
    """By its header, or by its first cells."""
    cells = column.take(np.arange(min(len(column), _SAMPLE))).trimmed()
    filled = ~is_empty(cells)
    if CURRENCY_HEADER.fullmatch(simplified(column.header)):
        return not matches(cells, r"\d[.,]\d").any()  # "Local currency" may head the amounts themselves
    return bool(filled.any() and matches(cells, f"(?i)^{CURRENCY}$")[filled].all())


def _is_in_one_currency(layout: Layout) -> bool:
    """As when the header is "Amount (EUR)", and the other column tells what the guest paid in."""
    return "reward" in layout.constants or bool(_NAMES_A_CURRENCY.search(layout.fields["reward"].header))


def _check_one(column: Column) -> None:
    names, which = distinct(column.trimmed())
    named = [number for number, name in enumerate(names) if name.strip("- ")]
    others = [number for number in named if names[number].casefold() != names[named[0]].casefold()]
    if others:
        first, second = names[named[0]], names[others[0]]
        header = column.header.strip()
        only = advice("where", typed_in_a_shell(f"{header}={first}"))
        raise Unclear(
            f"{column.at(int((which == others[0]).argmax()))}: {quoted(second)} is another currency than "
            f"{quoted(first)} above it, so the rewards cannot be added up; keep one with {only}, or, if "
            f"the rewards are all in one currency, set {advice('column', 'currency=')}",
            answers=[
                *(("where", f"{header}={names[number]}") for number in named[:12]),
                ("column", "currency="),
            ],
        )
