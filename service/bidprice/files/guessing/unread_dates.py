"""Asking about the dates that were left out, if they could tell when an order was made, starts or ends."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from bidprice.files.durations import DURATION
from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices, ignoring
from bidprice.files.guessing.timing import dates_of_orders
from bidprice.files.guessing.vocabulary import counts_people, is_an_aside
from bidprice.files.options import Answer
from bidprice.files.table import listed, matches, quoted
from bidprice.files.words import simplified
from bidprice.model.periods import DAY

_MOST_COLUMNS, _MOST_ANSWERS = 5, 5
_LONGEST_STAY = 400  # days
_MOST = 0.8
_ENDS = ("ends_at", "periods", "duration_seconds")
_LENGTH = re.compile(
    r"duration|elapsed|run ?time|wall ?time|dauer|duree|duracion|durata|duracao|duur|minut|\bhours"
)
_UNITS = {
    "*60": ("minutes", r"\bmin"),
    "*3600": ("hours", r"hour|\bh(rs?)?\b"),
    "": ("seconds", r"\bs(ec\w*)?\b"),
}


class _End(NamedTuple):
    """One way to tell when an order ends."""

    field: str
    formula: str
    words: str
    columns: Sequence[Candidate]


def ask_about_dates(choices: Choices, *, has_calendar: bool) -> None:
    """Every reading that fits the columns' contents is an answer. The one that explains most comes first."""
    time, start = choices.taken.get("time"), choices.taken.get("starts_at")
    if choices.is_used_up or choices.is_ours or (start and "night" in start.roles):
        return
    left = [it for it in dates_of_orders(choices) if _could_date_a_stay(it)][:_MOST_COLUMNS]
    is_vague = time and (
        _could_date_a_stay(time) or (time.is_only_a_date and (left or choices.ranked("periods")))
    )
    is_a_guess = bool(is_vague and choices.guessed("time") and not has_calendar)
    dates = [time, *left] if time and is_a_guess else left
    has_an_end = any(name in choices.taken or name in choices.options.constants for name in _ENDS)
    starts = [start] if start else [*dates, None] if choices.is_open("starts_at") else [None]
    is_open = is_a_guess or (choices.is_open("time") and "lead_days" not in choices.taken)
    answers: list[tuple[tuple[int, int], str, Answer]] = []
    involved: dict[Candidate, None] = {}
    for made, begins in product([*dates, None] if is_open else [time], starts):
        if (made and made is begins) or (made and begins and not _follows(begins, made, by=-DAY)):
            continue
        for end in [*(() if has_an_end else _ends(choices, begins, made, dates)), None]:
            fields = {"time": made if is_open else None, "starts_at": None if start else begins}
            used = [it for it in (*fields.values(), *(end.columns if end else ())) if it]
            if (begins or end) and any(it is not time for it in used):
                involved |= dict.fromkeys(it for it in used if it is not time)
                rank = -sum(it in dates for it in used), -len(used)
                formulas = [f"{name}={it.header}" for name, it in fields.items() if it]
                formulas += ["time="] * (is_a_guess and not made) + (
                    [f"{end.field}={end.formula}"] if end else []
                )
                answers.append((rank, _meaning(fields, end, has_an_end), ("column", *formulas)))
    if answers:
        answers.sort(key=lambda each: each[0])
        as_good = sum(rank[0] == answers[0][0][0] for rank, _, _ in answers)
        answers = answers[: min(as_good + 1, _MOST_ANSWERS)]
        # A count that is no length may still be the reward or a resource, so it is not ignored.
        no: Answer = ignoring(left) if left else ("column", *(f"{name}=" for name in _ENDS[1:]))
        raise choices.question(
            f"{listed([it.header for it in involved])} would be left out, and may tell when orders take their"
            " capacity",
            {when: answer for _, when, answer in answers} | {"none of that is so": no},
        )


def _could_date_a_stay(column: Candidate) -> bool:
    is_filled = np.isfinite(column.moments).mean() > 0.5
    other_roles = set(column.roles) - {"starts_at", "ends_at", "night"}
    return bool(is_filled and not other_roles and (column.roles or not is_an_aside(column.name)))


def _follows(later: Candidate, earlier: Candidate, by: float, within: float = np.inf) -> bool:
    gaps = (later.moments - earlier.moments)[np.isfinite(later.moments + earlier.moments)]
    return bool(len(gaps) and ((gaps > by) & (gaps < within)).mean() > _MOST)


def _ends(
    choices: Choices, start: Candidate | None, made: Candidate | None, dates: Sequence[Candidate]
) -> Iterator[_End]:
    """With no start, an order may still run for some time from when it is made."""
    if not (since := start or made):
        return
    for each in dates if start and choices.is_open("ends_at") else ():
        is_later = _follows(each, since, -1, _LONGEST_STAY * DAY) and (each.moments > since.moments).any()
        if is_later and each is not made:
            yield _End("ends_at", each.header, f"end on {quoted(each.header)}", [each])
    others = [it for it in choices.free if not it.holds_dates and set(it.roles) <= {"periods"}]
    others = [it for it in others if not (is_an_aside(it.name) or counts_people(it.name))]
    if start and choices.is_open("periods"):
        yield from _nights(
            [it for it in others if it.holds_counts and not _LENGTH.search(simplified(it.name))]
        )
    for each in (
        others[: 4 * _MOST_COLUMNS] if since.has_a_clock and choices.is_open("duration_seconds") else ()
    ):
        yield from _durations(each, is_expected=start is not None)


def _nights(counts: Sequence[Candidate]) -> Iterator[_End]:
    """Two counts that are often zero, but never both, may be the nights of the week and of the weekend."""
    counts = [
        it for it in counts if np.nanmedian(it.numbers) <= 31 and np.nanmax(it.numbers) <= _LONGEST_STAY
    ]
    counts = sorted(counts, key=lambda it: not it.roles)[:_MOST_COLUMNS]
    pairs = [it for it in pairwise(counts) if all((each.numbers == 0).any() for each in it)]
    for parts in (*pairs, *([it] for it in counts)):
        if (sum(it.numbers for it in parts) > np.zeros(1)).mean() > _MOST:
            formula = "+".join(it.header for it in parts)
            yield _End("periods", formula, f"take {quoted(formula)} nights or days", parts)


def _durations(column: Candidate, *, is_expected: bool) -> Iterator[_End]:
    name, header = simplified(column.name), column.header
    is_named = bool(_LENGTH.search(name))
    if matches(column.sample.trimmed(), DURATION).mean() > _MOST and (is_named or is_expected):
        yield _End("duration_seconds", header, f"last for {quoted(header)}", [column])
    elif column.holds_amounts and (is_named or (is_expected and not column.roles)):
        named = {factor: unit for factor, (unit, pattern) in _UNITS.items() if re.search(pattern, name)}
        for factor, unit in (named or {factor: it[0] for factor, it in _UNITS.items()}).items():
            yield _End("duration_seconds", header + factor, f"last for {quoted(header)} {unit}", [column])


def _meaning(fields: dict[str, Candidate | None], end: _End | None, has_an_end: bool) -> str:
    verbs = {"time": "are made on", "starts_at": "start on"}
    parts = [f"{verbs[name]} {quoted(it.header)}" for name, it in fields.items() if it]
    parts += [end.words] if end else [] if has_an_end else ["take one day"]
    return "orders " + " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
