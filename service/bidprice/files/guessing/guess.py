"""Choosing a column for each field of an order, and the options that an export needs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bidprice.files.cancellations import cancelling_values, is_no_date
from bidprice.files.combined import headers_in, parts_of
from bidprice.files.conditions import says, wanted_rows
from bidprice.files.formats import read_table
from bidprice.files.guessing.candidates import Candidate, header_score
from bidprice.files.guessing.choices import Choices
from bidprice.files.guessing.ids import choose_id
from bidprice.files.guessing.remarks import remarks
from bidprice.files.guessing.resources import choose_resources, count_each_type
from bidprice.files.guessing.rewards import choose_reward, pay_for_each_unit
from bidprice.files.guessing.timing import choose_dates, count_whole_days
from bidprice.files.layout import field_named, fold
from bidprice.files.log_columns import is_log
from bidprice.files.members import with_members
from bidprice.files.options import ReadOptions
from bidprice.files.table import distinct, is_empty
from bidprice.model.arrays import Flags
from bidprice.model.errors import InvalidInput


class Guess(NamedTuple):
    options: ReadOptions
    resources: list[str]
    has_calendar: bool
    taken: dict[str, str]
    """From a field or a resource to its header."""
    left_out: list[str]
    notes: list[str]


def guess_reading(path: Path, resources: Sequence[str], given: ReadOptions) -> Guess:
    """Raises `Unclear` where a wrong guess would go unnoticed."""
    named = [
        *(it for header in given.columns.values() for it in headers_in(header)),
        *given.headers,
        *resources,
    ]
    table = read_table(path, str(path), partial(header_score, named=set(map(fold, named))), named, given, [])
    table = with_members(table, lambda header: not field_named(header))
    rows = np.flatnonzero(wanted_rows(table, given, []))
    if not len(rows):
        raise InvalidInput(f"{path}: holds no orders")
    if len(rows) < len(table.columns[0]):
        table = replace(table, columns=[column.take(rows) for column in table.columns])
    choices = Choices(table, given)
    _take_our_own(choices)
    has_calendar = choose_dates(choices)
    choose_reward(choices, resources, has_calendar=has_calendar)
    _choose_cancellations(choices)
    if choices.is_open("segment"):
        choices.take("segment", choices.best_of("segment"))
    names = choose_resources(choices, resources, has_calendar=has_calendar)
    counted = count_each_type(choices)
    _fill_gaps(choices, names)
    pay_for_each_unit(choices, choices.taken.get(names[0]) if len(names) == 1 else counted)
    count_whole_days(choices, names)
    choose_id(choices)
    _disown_the_rest(choices)
    used = set(map(fold, choices.options.headers))
    left_out = [each.header for each in choices.unread if fold(each.header) not in used]
    notes = [*choices.notes, *remarks(choices, has_calendar=has_calendar)]
    taken = {name: each.header for name, each in choices.taken.items()}
    return Guess(choices.options, names, has_calendar, taken, left_out, notes)


def _take_our_own(choices: Choices) -> None:
    """A column that is headed exactly as a field is that field, unless an export could mean otherwise."""
    is_ours = any(each.header == "reward" for each in choices.candidates)
    for each in choices.free:
        name = field_named(each.header)
        if name and choices.is_open(name) and name not in ("demand", "currency"):
            is_common = name in ("id", "season", "time", "periods", "option", "segment")
            if (is_ours and each.header == name) or not (is_common or name in each.roles or each.roles):
                choices.take(name, each)
    option, ids = choices.headed("option"), choices.headed("id")
    if option and ids and choices.is_open("id") and len(distinct(ids.column.cells)[0]) < len(ids.column):
        choices.take("id", ids)
        choices.take("option", option)


def _choose_cancellations(choices: Choices) -> None:
    if choices.is_used_up and not choices.headed("cancelled_at"):
        return  # a campaign or a call that was stopped does not give back what it has spent
    is_dated = "time" in choices.taken or "starts_at" in choices.taken
    columns = [each for each in choices.ranked("cancelled_at") if is_dated or not each.holds_dates]
    if not any(cancelling_values(each.column) for each in choices.ranked("status")):
        columns = [each for each in columns if not _is_a_deadline(each)]
    columns.sort(key=lambda each: not each.holds_dates)
    if choices.is_open("cancelled_at") and columns:
        choices.take("cancelled_at", columns[0])
    own = choices.taken.get("cancelled_at")
    if choices.options.cancelled or (
        own and not own.holds_dates and not is_empty(own.column.trimmed()).all()
    ):
        return
    if is_log(fold(each.header) for each in choices.candidates):
        return
    for status in choices.ranked("status"):
        if not (values := cancelling_values(status.column)):
            continue
        if not own and is_dated and choices.is_open("cancelled_at"):
            choices.take("cancelled_at", choices.best_of("status_date"))
        if not own or (says(status.column, values) == is_no_date(own.column)).any():
            for value in values:
                choices.add("cancelled", status.header, value)
        return


def _is_a_deadline(dates: Candidate) -> bool:
    """A date in every row is the last day on which to cancel."""
    return dates.holds_dates and len(dates.filled) == len(dates.sample) > 2 and not field_named(dates.header)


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
    elif choices.is_an_ad_report or _cancelled(choices)[empty].all():
        choices.options = choices.options.adding("zero", "")


def _cancelled(choices: Choices) -> Flags:
    found = np.zeros(len(choices.candidates[0].column), np.bool_)
    for header, values in choices.options.cancelled.items():
        if status := choices.headed(header):
            found |= says(status.column, values)
    if (own := choices.taken.get("cancelled_at")) and own.holds_dates and not choices.options.cancelled:
        found |= ~is_no_date(own.column)
    return found


def _disown_the_rest(choices: Choices) -> None:
    """The reader would take a column headed "Season" or "ID" for that field."""
    for each in choices.free:
        if (name := field_named(each.header)) and choices.is_open(name) and name != "currency":
            choices.add("column", name, "")
