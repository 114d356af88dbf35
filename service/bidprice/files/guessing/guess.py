"""Choosing a column for each field of an order, and the options that an export needs.

A known header only proposes a reading. Each column that is then left out is judged by what it holds, and if
it could change the result, that is a question. So an unknown header costs a question, not a misreading.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bidprice.files.combined import headers_in, parts_of
from bidprice.files.conditions import says, wanted_rows
from bidprice.files.formats import read_table
from bidprice.files.guessing.cancelling import (
    ask_about_cancellations,
    cancelled_rows,
    choose_cancellations,
    choose_what_is_kept,
)
from bidprice.files.guessing.candidates import header_score
from bidprice.files.guessing.choices import Choices, ignoring
from bidprice.files.guessing.ids import choose_id
from bidprice.files.guessing.remarks import add_remarks
from bidprice.files.guessing.repeats import choose_merge
from bidprice.files.guessing.resources import choose_resources, count_each_type
from bidprice.files.guessing.rewards import choose_reward, pay_for_each_unit
from bidprice.files.guessing.timing import choose_dates, choose_last_night, count_whole_days
from bidprice.files.guessing.unread_amounts import ask_about_amounts
from bidprice.files.guessing.unread_dates import ask_about_dates
from bidprice.files.layout import field_named, fold
from bidprice.files.members import with_members
from bidprice.files.options import ReadOptions
from bidprice.files.table import Table, distinct, is_empty, matches, rows_near
from bidprice.files.words import PLAIN_TOTAL, TOTAL_LETTERS
from bidprice.model.arrays import Flags
from bidprice.model.errors import InvalidInput

_MOST_IGNORED = 200  # A sync sends them all in its address.


class Guess(NamedTuple):
    options: ReadOptions
    resources: list[str]
    has_calendar: bool
    taken: dict[str, str]
    """From a field or a resource to its header."""
    left_out: list[str]
    notes: list[str]
    is_ours: bool
    """Whether the file was written for us, and is no other system's export."""


def guess_reading(path: Path, resources: Sequence[str], given: ReadOptions) -> Guess:
    """Raises `Unclear` where a wrong guess would go unnoticed."""
    named = [
        *(it for header in given.columns.values() for it in headers_in(header)),
        *given.headers,
        *resources,
    ]
    table = read_table(path, str(path), partial(header_score, named=set(map(fold, named))), named, given, [])
    table = with_members(table, lambda header: not field_named(header))
    rows = np.flatnonzero(wanted_rows(table, given, []) & ~_labelled_totals(table, given))
    if not len(rows):
        raise InvalidInput(f"{path}: holds no orders")
    if len(rows) < len(table.columns[0]):
        table = replace(table, columns=[column.take(rows) for column in table.columns])
    choices = Choices(table, given)
    if not choices.candidates:
        raise InvalidInput(f"{choices.place}: the ignore option leaves no column")
    _take_our_own(choices)
    has_calendar = choose_dates(choices)
    ask_about_dates(choices, has_calendar=has_calendar)
    choose_reward(choices, resources, has_calendar=has_calendar)
    choose_cancellations(choices)
    ask_about_cancellations(choices)
    if choices.is_open("segment"):
        choices.take("segment", choices.best_of("segment"))
    names = choose_resources(choices, resources, has_calendar=has_calendar)
    ask_about_amounts(
        choices, names, [it for it in choices.options.constants if it in names and it not in given.constants]
    )
    counted = count_each_type(choices)
    _fill_gaps(choices, names)
    pay_for_each_unit(choices, choices.taken.get(names[0]) if len(names) == 1 else counted)
    count_whole_days(choices, names)
    choose_last_night(choices)
    choose_what_is_kept(choices, names)
    choose_merge(choices, has_calendar=has_calendar)
    choose_id(choices)
    add_remarks(choices, has_calendar=has_calendar)
    used = set(map(fold, choices.options.headers))
    left_out = [it for it in ignoring(choices.unread)[1:] if fold(it) not in used]
    # The reader would take a column headed "Season" or "ID" for that field, and warn of any other.
    ignored = left_out if len(left_out) <= _MOST_IGNORED else list(filter(field_named, left_out))
    taken = {name: each.header for name, each in choices.taken.items()}
    options = choices.options.adding("ignore", ignored)
    return Guess(
        options, names, has_calendar, taken, [*given.ignore, *left_out], choices.notes, choices.is_ours
    )


def _labelled_totals(table: Table, given: ReadOptions) -> Flags:
    """Their figures would mislead. The reader, which knows the amounts, finds any others."""
    found = np.zeros(len(table.columns[0]), np.bool_)
    for column in () if given.totals == "keep" else table.columns[:3]:
        rows = rows_near(column.cells, TOTAL_LETTERS)
        found[rows] |= matches(column.cells.take(rows), PLAIN_TOTAL)
    return found if 2 * found.sum() < len(found) else np.zeros_like(found)


def _take_our_own(choices: Choices) -> None:
    """A column that is headed exactly as a field is that field, unless an export could mean otherwise."""
    for each in choices.free:
        name = field_named(each.header)
        if name and choices.is_open(name) and name not in ("demand", "currency", "cancellation_fee"):
            is_common = name in ("id", "season", "time", "periods", "option", "segment")
            if (choices.is_ours and each.header == name) or not (
                is_common or name in each.roles or each.roles
            ):
                choices.take(name, each)
    option, ids = choices.headed("option"), choices.headed("id")
    if option and ids and choices.is_open("id") and len(distinct(ids.column.cells)[0]) < len(ids.column):
        choices.take("id", ids)
        choices.take("option", option)


def _fill_gaps(choices: Choices, resources: Sequence[str]) -> None:
    """The cells without a number that can mean only one thing."""
    amounts = [choices.taken[name] for name in ("reward", *resources) if name in choices.taken]
    if any(says(part, ["--"]).any() for each in amounts for part in parts_of(each.column)):
        choices.options = choices.options.adding("zero", "--")
    if (
        not (reward := choices.taken.get("reward"))
        or reward.column.values is not None
        or len(parts_of(reward.column)) > 1
        or "" in choices.options.zero
    ):
        return
    if not (empty := is_empty(reward.column.trimmed())).any():
        return
    needed = [*amounts, *(choices.taken[it] for it in ("starts_at", "periods") if it in choices.taken)]
    if len(needed) > 1 and all(is_empty(each.column.trimmed())[empty].all() for each in needed):
        choices.add("skip", reward.header, "")
    elif choices.is_an_ad_report or cancelled_rows(choices)[empty].all():
        choices.options = choices.options.adding("zero", "")
