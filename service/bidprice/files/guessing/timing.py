"""Which of an export's columns say when an order came, starts and ends."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bidprice.files.guessing.candidates import Candidate, Count
from bidprice.files.guessing.choices import Choices
from bidprice.files.guessing.vocabulary import Role, is_arrival, roles_of
from bidprice.files.table import flags, quoted
from bidprice.files.words import simplified
from bidprice.model.periods import DAY

_ENDS: tuple[Role, ...] = ("ends_at", "periods", "duration_seconds")
_NEARLY_ALL, _FEW = 0.95, 0.1
_FURTHEST, _LONGEST = (
    3 * 365 * DAY,
    12 * 365 * DAY,
)  # the time from booking to start, and that of a whole export


def choose_dates(choices: Choices) -> bool:
    """Whether the orders take something for a stretch of time, and so need a calendar."""
    _take_times_of_day(choices)
    choices.take("time", choices.best("time", "time"))
    if _take_nights(choices):
        return True
    ends = [name for name in _ENDS if name in choices.taken or name in choices.options.constants]
    if choices.is_used_up and not ends:  # whatever dates the rows have
        # An ad report has its campaign's start too, which changes less often than the row's.
        start = max(choices.ranked("starts_at"), key=lambda each: each.variety, default=None)
    else:
        start = choices.taken.get("starts_at") or choices.best("starts_at", "starts_at")
        start = start or choices.best("night", "starts_at")
        ends = ends or _take_an_end(choices, start)
    has_calendar = (
        bool(ends and (start or ends != ["periods"]))
        or "starts_at" in choices.taken
        or bool(start and start.header == "starts_at")
    )
    unnamed = [it for it in dates_of_orders(choices) if not it.roles and not it.holds_numbers]
    if has_calendar:
        choices.take("starts_at", start)
        unnamed = [each for each in unnamed if start and _comes_before(each, start)]
    if has_calendar and choices.is_open("time") and "starts_at" in choices.taken:
        choices.take("lead_days", choices.best("lead_days", "lead_days"))
    if choices.is_open("time") and "lead_days" not in choices.taken:
        only = unnamed[0] if len(unnamed) == 1 else None
        choices.take("time", only if has_calendar else start or only)
    if not has_calendar and (clock := _clock(choices, "time")) and (day := choices.guessed("time")):
        choices.take("time", day if day.has_a_clock else choices.combined("+", day, clock))
    return has_calendar


def dates_of_orders(choices: Choices) -> list[Candidate]:
    """The free columns of dates, but for those like birthdays: decades apart, or long before all others."""
    dated = [
        it
        for it in (*choices.taken.values(), *choices.free)
        if it.holds_dates and np.isfinite(it.moments).any()
    ]
    middles = {it: float(np.nanmedian(it.moments)) for it in dated if _spread(it) < _LONGEST}
    latest = max((middle for it, middle in middles.items() if not it.holds_numbers), default=-np.inf)

    def fits(column: Candidate) -> bool:
        if column.holds_numbers:  # It could be an amount or an id, unless another date is near it.
            return any(
                abs(middles[column] - it) < _FURTHEST for other, it in middles.items() if other is not column
            )
        return middles[column] > latest - _LONGEST

    return [each for each in choices.free if each in middles and fits(each)]


def _spread(column: Candidate) -> float:
    return float(np.ptp(np.nanquantile(column.moments, [0.1, 0.9])))


def nights_of(choices: Choices) -> Count | None:
    """How long each stay is, by its own column or else by its dates."""
    if column := choices.taken.get("periods") or choices.best_of("periods"):
        return Count(column.header, column.numbers)
    start, end = choices.taken.get("starts_at"), choices.taken.get("ends_at")
    if not (start and end):
        return None
    return Count(
        f"the nights from {start.header} to {end.header}", np.rint((end.moments - start.moments) / DAY)
    )


def count_whole_days(choices: Choices, resources: list[str]) -> None:
    """A stay from 15:00 until 11:00 the next day touches two days, but takes one night."""
    start, end = choices.taken.get("starts_at"), choices.taken.get("ends_at")
    if not (start and end) or start.header == "starts_at" or choices.options.whole_days is not None:
        return
    is_a_stay = is_arrival(start.name) or any("rooms" in roles_of(name) for name in resources)
    is_overnight = (end.moments % DAY < start.moments % DAY) & (end.moments - start.moments > DAY / 2)
    is_a_stay |= bool(is_overnight.mean() > _NEARLY_ALL)
    dates = [
        pc.replace_substring_regex(each.sample.trimmed(), r"[\sT]\d\d?[:h].*", "") for each in (start, end)
    ]
    if is_a_stay and flags(pc.not_equal(*dates)).mean() > 0.5 and end.has_a_clock:
        choices.options = replace(choices.options, whole_days=True)


def choose_last_night(choices: Choices) -> None:
    """Few guests leave on the day on which they came, but many stay for one night."""
    start, end = choices.taken.get("starts_at"), choices.taken.get("ends_at")
    if not (start and end) or choices.is_ours or choices.options.last_night is not None or end.has_a_clock:
        return
    nights, counted = np.rint((end.moments - start.moments) / DAY), choices.best_of("periods")
    if "last" in simplified(end.name).split():
        choices.options = replace(choices.options, last_night=True)
    elif (
        (nights == 0).mean() > _FEW
        and (nights > 0).any()
        and not (counted and (counted.numbers == nights).any())
    ):
        raise choices.question(
            f"many orders have the same date in {quoted(start.header)} and {quoted(end.header)}",
            {
                "the second is an order's last night or day": ("last_night", ""),
                "that day is free for another order": ("last_night", "false"),
            },
        )


def _take_an_end(choices: Choices, start: Candidate | None) -> list[Role]:
    end, count = choices.best_of("ends_at"), choices.best_of("periods")
    # A rental's last day may be one of its days, where a hotel's is not one of its nights.
    if start and end and count and ((end.moments - start.moments) / DAY + 1 == count.numbers).mean() > 0.5:
        return ["periods"] if choices.is_open("periods") and choices.take("periods", count) else []
    for role in _ENDS:
        can_count = start or (role != "periods" and "time" in choices.taken)
        if can_count and choices.take(role, choices.best(role, role)):
            return [role]
    return []


def _take_times_of_day(choices: Choices) -> None:
    """As in "Date, From, To", or "Start date, Start time, End date, End time"."""
    names: tuple[Role, ...] = ("starts_at", "ends_at")
    clocks = [_clock(choices, name) for name in names]
    shared = [each for each in choices.ranked("time") if each.is_only_a_date]
    days = [
        next(iter([*choices.ranked(name), *choices.ranked("starts_at"), *shared]), None) for name in names
    ]
    if choices.is_used_up or not all(map(choices.is_open, names)) or not (all(clocks) and all(days)):
        return
    for name, day, clock in zip(names, days, clocks, strict=True):
        if day and clock and not day.has_a_clock:
            choices.take(name, choices.combined("+", day, clock))


def _clock(choices: Choices, role: Role) -> Candidate | None:
    fitting = (each for each in choices.free if role in roles_of(each.header[:100]))
    return next((each for each in fitting if each.holds_times_of_day), None)


def _take_nights(choices: Choices) -> bool:
    """Some exports have a row for each night of a stay, and repeat the stay's own dates in each."""
    night, start = (choices.best_of(role) for role in ("night", "starts_at"))
    if not (night and all(map(choices.is_open, ("starts_at", *_ENDS)))):
        return False
    if not ((night.moments > start.moments).any() if start else not any(map(choices.ranked, _ENDS))):
        return False
    choices.take("starts_at", night)
    choices.notes.append(f"Each row is one night, that of {night.header}, and counts as an order of its own.")
    return True


def _comes_before(column: Candidate, start: Candidate) -> bool:
    """As the day of a booking does, whatever its header. A guest's birthday comes long before."""
    leads = start.moments - column.moments
    return bool(((leads > -DAY) & (leads < _FURTHEST)).mean() > _NEARLY_ALL and np.nanstd(leads) > DAY)
