"""Which of an export's orders were cancelled, and what those keep."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bidprice.files.cancellations import cancelling_values, dated_and_flagged, is_no_date
from bidprice.files.conditions import says
from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices, ignoring
from bidprice.files.guessing.timing import dates_of_orders
from bidprice.files.guessing.vocabulary import is_an_aside
from bidprice.files.layout import field_named, fold
from bidprice.files.log_columns import is_log
from bidprice.files.options import Answer
from bidprice.files.table import distinct, is_empty, listed, quoted
from bidprice.files.words import simplified
from bidprice.model.arrays import Flags

_MOST_STATUSES, _MOST = 8, 0.9
_A_NOUN = re.compile(r"(tion|cion|zione|mento|ung|ring|storno)\b")
_STANDS = re.compile(
    r"^(ok|new|open|paid|done|stayed|active|pending|running|failed|timeout|attending|in ?house)$"
    r"|confirm|complet|check|arriv|depart|booked|reserv|accept|modified|partial|bestatigt|bezahlt|paye|pagad"
)
_COMPUTE = re.compile(r"[cgt]pu|core|node|memory")


def choose_cancellations(choices: Choices) -> None:
    if choices.is_used_up and not choices.headed("cancelled_at"):
        return  # a campaign or a call that was stopped does not give back what it has spent
    is_dated = "time" in choices.taken or "starts_at" in choices.taken
    columns = [each for each in choices.ranked("cancelled_at") if is_dated or not each.holds_dates]
    if any(cancelling_values(each.column) for each in choices.ranked("status")) or choices.options.cancelled:
        columns = [each for each in columns if not _may_be_a_right(each)]
    else:
        columns = [each for each in columns if not _is_a_deadline(each)]
    columns.sort(key=lambda each: not each.holds_dates)
    if choices.is_open("cancelled_at") and columns:
        if _may_be_a_right(columns[0]):
            raise choices.question(
                f"{quoted(columns[0].header)} says yes or no",
                {
                    "it says that the order was cancelled": ("column", f"cancelled_at={columns[0].header}"),
                    "it says that the order may be cancelled": ignoring(columns[:1]),
                },
            )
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


def _may_be_a_right(column: Candidate) -> bool:
    """A yes under "Cancellation" may mean that it is free, which one under "Cancelled" cannot."""
    says_yes = not column.holds_dates and dated_and_flagged(column.column)[1].any()
    return bool(says_yes and _A_NOUN.search(simplified(column.name)) and not cancelling_values(column.column))


def cancelled_rows(choices: Choices) -> Flags:
    found = np.zeros(len(choices.candidates[0].column), np.bool_)
    for header, values in choices.options.cancelled.items():
        if status := choices.headed(header):
            found |= says(status.column, values)
    if (own := choices.taken.get("cancelled_at")) and not choices.options.cancelled:
        found |= np.logical_or(*dated_and_flagged(own.column))
    return found


def ask_about_cancellations(choices: Choices) -> None:
    """Under a header that is not known, they show as a status or as dates in only some of the rows."""
    if choices.is_used_up or choices.is_ours or not choices.is_open("cancelled_at"):
        return
    unknown = [it for it in dates_of_orders(choices) if not it.roles and not is_an_aside(it.name)]
    marked = cancelled_rows(choices)[choices.candidates[0].rows]
    for each in unknown if choices.taken.keys() & {"time", "starts_at"} else ():
        is_dated = np.isfinite(each.moments)
        if not (is_dated & ~marked).any() if marked.any() else not is_dated.all():
            answer = "column", f"cancelled_at={each.header}"
            raise choices.question(
                f"only some rows have a date in {quoted(each.header)}",
                {"that is when they were cancelled": answer, "it is not": ignoring([each])},
            )
    if marked.any():
        return
    labels = [
        it
        for it in choices.unread
        if 1 < it.variety <= _MOST_STATUSES and not (it.holds_numbers or it.holds_dates)
    ]
    for each in labels:
        if values := [it for it in cancelling_values(each.sample) if len(it) > 3 and not each.roles]:
            raise choices.question(
                f"some rows have {listed(values)} in {quoted(each.header)}",
                {"those were cancelled": _cancelling(each, values), "they stand": ignoring([each])},
            )
    if status := choices.best_of("status"):
        values = distinct(status.filled.trimmed())[0]
        if len(values) > 1 and (strange := [it for it in values if not _STANDS.search(simplified(it[:100]))]):
            answers = {f"{quoted(it)} does": _cancelling(status, [it]) for it in strange[:_MOST_STATUSES]}
            problem = f"no value of {quoted(status.header)} is known to mean that an order was cancelled"
            raise choices.question(problem, answers | {"none does": ignoring([status])})
    elif any(not it.roles for it in choices.taken.values() if it.holds_dates):  # The language is unknown.
        for each in [it for it in labels if not it.roles and "cancelled_at" not in choices.taken][:3]:
            values = distinct(each.filled.trimmed())[0]
            answers = {f"{quoted(it)} means cancelled": _cancelling(each, [it]) for it in values}
            choices.hint(f"{each.header} is taken for no status", answers)


def _cancelling(column: Candidate, values: Sequence[str]) -> Answer:
    return "cancelled", *(f"{column.header}={value}" for value in values)


def choose_what_is_kept(choices: Choices, resources: Sequence[str]) -> None:
    reward, start = choices.taken.get("reward"), choices.taken.get("starts_at")
    if choices.is_ours or not (cancelled := cancelled_rows(choices)).any():
        return
    if start and start.has_a_clock and not choices.options.whole_days and choices.options.keep_used is None:
        if any(_COMPUTE.search(name.lower()) for name in resources):
            choices.options = replace(choices.options, keep_used=True)
        else:
            answers = {"it ran until it was stopped, as a job does": ("keep_used", "")}
            choices.hint("A cancelled order is taken to have used nothing", answers)
    if reward and choices.is_open("cancellation_fee") and not choices.options.keep_used:
        _choose_a_fee(choices, reward, cancelled[reward.rows])


def _choose_a_fee(choices: Choices, reward: Candidate, cancelled: Flags) -> None:
    """Of two amounts that differ only where an order is cancelled, the smaller is what it still pays."""
    asked, is_a_total = np.nan_to_num(reward.numbers), not choices.options.reward_per_period
    for each in (it for it in choices.unread if it.holds_amounts and not it.holds_dates):
        other = np.nan_to_num(each.numbers)
        agrees = np.isclose(other, asked)
        if asked[~cancelled].any() and agrees[~cancelled].mean() > _MOST and not agrees[cancelled].all():
            smaller = each if other[cancelled].sum() < asked[cancelled].sum() else reward
            if np.nan_to_num(smaller.numbers)[cancelled].any():
                choices.take("cancellation_fee", smaller)
            return
        is_in_full = np.allclose(np.abs(other), asked * cancelled) and "fee" not in simplified(each.name)
        if (~cancelled).any() and not other[~cancelled].any() and np.abs(other).max() > 1 and not is_in_full:
            net = f"{reward.header}{'+' if other.max() <= 0 else ' - '}{each.header}"
            raise choices.question(
                f"only cancelled orders have an amount in {quoted(each.header)}",
                {"it is what they still pay": _fee(each.header)}
                | ({"it is what they got back": _fee(net)} if is_a_total else {})
                | {"they pay nothing": _fee("")},
            )
    pays, answers = (
        asked[cancelled] > 0,
        {f"{quoted(reward.header)} is what they still pay": _fee(reward.header)},
    )
    if pays.any() and np.mean(~pays) > 0.2 + np.mean(asked[~cancelled] == 0 if (~cancelled).any() else 0):
        problem = f"some cancelled orders have an amount in {quoted(reward.header)}, and others have none"
        raise choices.question(problem, answers | {"they pay nothing": _fee("")})
    if pays.any() and is_a_total:
        choices.hint("Cancelled orders are taken to pay nothing", answers)


def _fee(header: str) -> Answer:
    return "column", f"cancellation_fee={header}"
