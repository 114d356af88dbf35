"""Choosing a column for each field of an order, and the options that an export needs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from bidprice.files.cancellations import cancelling_values
from bidprice.files.conditions import says, wanted_rows
from bidprice.files.formats import read_table
from bidprice.files.guessing.candidates import header_score
from bidprice.files.guessing.choices import Choices
from bidprice.files.guessing.resources import choose_resources
from bidprice.files.guessing.rewards import choose_reward
from bidprice.files.guessing.vocabulary import TOKENS, is_arrival, roles_of
from bidprice.files.layout import field_named, fold
from bidprice.files.log_columns import is_log
from bidprice.files.options import ReadOptions
from bidprice.files.table import NOTHING, distinct, flags, is_empty, matches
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
    named = [*given.columns.values(), *given.headers, *resources]
    table = read_table(path, str(path), partial(header_score, named=set(map(fold, named))), named, given, [])
    rows = np.flatnonzero(wanted_rows(table, given, []))
    if not len(rows):
        raise InvalidInput(f"{path}: holds no orders")
    if len(rows) < len(table.columns[0]):
        table = replace(table, columns=[column.take(rows) for column in table.columns])
    choices = Choices(table, given)
    _take_our_own(choices)
    has_calendar = _choose_dates(choices)
    choose_reward(choices, has_calendar=has_calendar)
    _choose_cancellations(choices)
    if choices.is_open("segment"):
        choices.take("segment", next(iter(choices.ranked("segment")), None))
    names = choose_resources(choices, resources, has_calendar=has_calendar)
    _count_whole_days(choices, names)
    _fill_gaps(choices, names)
    _disown_the_rest(choices)
    used = set(map(fold, choices.options.headers))
    left_out = [each.header for each in choices.free if fold(each.header) not in used]
    taken = {name: each.header for name, each in choices.taken.items()}
    return Guess(choices.options, names, has_calendar, taken, left_out, choices.notes)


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


def _choose_dates(choices: Choices) -> bool:
    """Whether the orders take something for a stretch of time, and so need a calendar."""
    choices.take("time", choices.best("time", "time"))
    start = choices.taken.get("starts_at") or choices.best("starts_at", "starts_at")
    ends = [name for name in ("ends_at", "periods", "duration_seconds") if name in choices.taken]
    is_used_up = choices.is_an_ad_report or any(map(choices.ranked, TOKENS))  # whatever dates the rows have
    if not (ends or is_used_up):
        for role in ("ends_at", "periods", "duration_seconds"):
            if (start or (role != "periods" and "time" in choices.taken)) and (
                end := choices.best(role, role)
            ):
                choices.take(role, end)
                ends = [role]
                break
    has_calendar = (
        bool(ends and (start or ends != ["periods"]))
        or "starts_at" in choices.taken
        or bool(start and start.header == "starts_at")
    )
    if has_calendar:
        choices.take("starts_at", start)
    elif choices.is_open("time"):
        dated = [
            each for each in choices.free if not each.roles and each.holds_dates and not each.holds_numbers
        ]
        choices.take("time", start or (dated[0] if len(dated) == 1 else None))
    return has_calendar


def _choose_cancellations(choices: Choices) -> None:
    is_dated = "time" in choices.taken or "starts_at" in choices.taken
    columns = [each for each in choices.ranked("cancelled_at") if is_dated or not each.holds_dates]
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
            choices.take("cancelled_at", next(iter(choices.ranked("status_date")), None))
        if not own or (says(status.column, values) == matches(own.column.trimmed(), NOTHING)).any():
            for value in values:
                choices.add("cancelled", status.header, value)
        return


def _count_whole_days(choices: Choices, resources: Sequence[str]) -> None:
    """A stay from 15:00 until 11:00 the next day touches two days, but takes one night."""
    start, end = choices.taken.get("starts_at"), choices.taken.get("ends_at")
    if not (start and end) or start.header == "starts_at" or choices.options.whole_days is not None:
        return
    is_a_stay = is_arrival(start.header) or any("rooms" in roles_of(name) for name in resources)
    dates = [pc.replace_substring_regex(each.sample.trimmed(), r"[\sT]\d\d?:.*", "") for each in (start, end)]
    is_overnight = flags(pc.not_equal(*dates)).mean() > 0.5
    if is_a_stay and is_overnight and matches(end.sample.cells, r"([1-9]|10|20):\d\d|^\d+[.,]\d+$").any():
        choices.options = replace(choices.options, whole_days=True)


def _fill_gaps(choices: Choices, resources: Sequence[str]) -> None:
    """The cells without a number that can mean only one thing."""
    amounts = [choices.taken[name] for name in ("reward", *resources) if name in choices.taken]
    if any(says(each.column, ["--"]).any() for each in amounts):
        choices.options = choices.options.adding("zero", "--")
    if (
        not (reward := choices.taken.get("reward"))
        or reward.column.values is not None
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
        found |= ~matches(own.column.trimmed(), NOTHING)
    return found


def _disown_the_rest(choices: Choices) -> None:
    """The reader would take a column headed "Season" or "ID" for that field."""
    for each in choices.free:
        if (name := field_named(each.header)) and choices.is_open(name) and name != "currency":
            choices.add("column", name, "")
