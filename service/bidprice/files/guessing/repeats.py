"""Whether several rows of an export make one order, and what adds up over them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices, ignoring
from bidprice.files.guessing.ids import names_an_order
from bidprice.files.merging import owners_of, split_by
from bidprice.files.numbers import rough_numbers
from bidprice.files.options import Answer, Merge
from bidprice.files.table import is_empty, matches, quoted
from bidprice.model.arrays import Floats

_MOST_ROWS, _MOST_COLUMNS = 2_000, 12
_CODE = r"^[\w#./:,-]*(\pL[\w#./:-]*\d|\d[\w#./:-]*\pL|\d{4})[\w#./:,-]*$"
_MEANINGS: dict[Merge, str] = {
    "sum": "each row pays for something more, as a ticket or a room does",
    "sum-reward": "each row is a payment for the same thing",
    "sum-demand": "each row takes something more, but repeats what the whole order pays",
    "first": "the rows repeat the order, as its guests or its steps do",
}


class _Repeats:
    """The rows that share their value in a column with another row."""

    def __init__(self, key: Candidate) -> None:
        self.key, cells = key, key.column.text()
        owners, self.are_steps = owners_of(cells)
        rows = np.flatnonzero((np.bincount(owners)[owners] > 1) & ~is_empty(cells))
        self.count = len(rows)
        self.rows = rows[np.isin(owners[rows], owners[rows[:_MOST_ROWS]])]
        self.groups = split_by(owners[self.rows], [])

    @cached_property
    def orders(self) -> int:
        return int(self.groups.max()) + 1

    def distinct(self, *columns: Candidate) -> int:
        """How many orders there would be, if rows that differ in these columns were orders of their own."""
        return int(split_by(self.groups, [it.column.take(self.rows).trimmed() for it in columns]).max()) + 1

    def numbers(self, column: Candidate) -> Floats:
        return rough_numbers(column.column.take(self.rows))


def choose_merge(choices: Choices, *, has_calendar: bool) -> None:
    """Raises `Unclear`, unless the rows themselves show what adds up."""
    if choices.is_ours or not (repeats := next(_repeats(choices, has_calendar), None)):
        return
    key, reward, is_given = repeats.key, choices.taken.get("reward"), "id" in choices.taken
    is_repeated = not reward or repeats.distinct(reward) == repeats.orders
    merge = choices.options.merge or _shown(choices, repeats, reward, has_calendar)
    if merge:
        choices.options = choices.options.adding("merge", merge)
        choices.take("id", key if choices.is_open("id") else None)
        return
    example = quoted(key.column.cells[int(repeats.rows[0])].as_py())
    problem = f"{repeats.count:,} rows share their {quoted(key.header)} with others, as those of {example} do"
    answers: dict[str, Answer] = {
        _MEANINGS[it]: ("merge", it) for it in _likely(choices, repeats, is_repeated=is_repeated)
    }
    if not (
        has_calendar or is_repeated or is_given or repeats.are_steps.any()
    ):  # The totals are right as it is.
        payments = _MEANINGS["sum-reward"]
        choices.hint(f"{problem}, and each is taken for an order", {payments: answers[payments]})
        return
    raise choices.question(
        problem, answers | ({} if is_given else {"they are separate orders": ignoring([key])})
    )


def _repeats(choices: Choices, has_calendar: bool) -> Iterator[_Repeats]:
    """An order's rows have its dates. In a column with no known header, all of them must."""
    names = ("starts_at", "ends_at", "periods") if has_calendar else ("time",)
    dates = [choices.taken[it] for it in names if it in choices.taken]
    free = [it for it in choices.free if not it.holds_dates and not it.roles] if choices.is_open("id") else []
    named = [choices.taken["id"]] if "id" in choices.taken else list(filter(names_an_order, free))
    coded = [
        it
        for it in free
        if it not in named
        and it.variety > 1
        and (it is choices.candidates[0] or matches(it.filled.trimmed(), _CODE).mean() > 0.5)
    ]
    for key in [*named, *(coded if dates and not choices.is_used_up else ())][:_MOST_COLUMNS]:
        if not (found := _Repeats(key)).count:
            continue
        apart = found.distinct(*(dates or [choices.taken.get("reward", key)]))
        has_steps = bool(found.are_steps.any() and (key in named or not key.holds_numbers))
        is_said = "id" in choices.taken or choices.options.merge
        if has_steps or (apart < len(found.rows) or is_said if key in named else apart == found.orders):
            yield found


def _shown(choices: Choices, repeats: _Repeats, reward: Candidate | None, has_calendar: bool) -> Merge | None:
    """Slurm names its steps. An order's total shows as the sum of a column over the order's rows."""
    if matches(repeats.key.column.cells, r"\.(batch|extern)\s*$").any():
        return "first"
    if has_calendar or not reward:
        return None
    amounts = [reward, *(it for it in choices.unread if it.holds_amounts and not it.holds_dates)][
        :_MOST_COLUMNS
    ]
    numbers = list(map(repeats.numbers, amounts))
    sums = [np.bincount(repeats.groups, each)[repeats.groups] for each in numbers]
    totals = [it for it in numbers if (it > 0).any() and any(np.allclose(it, each) for each in sums)]
    if any(it is numbers[0] for it in totals):
        return "sum-demand"
    return "sum" if any((sums[0] <= it * (1 + 1e-9)).all() for it in totals) else None


def _likely(choices: Choices, repeats: _Repeats, *, is_repeated: bool) -> list[Merge]:
    """The likeliest first. Instalments are paid on different days."""
    if repeats.are_steps.any():
        return ["first", "sum"]
    are_dated_apart = any(repeats.distinct(it) > repeats.orders for it in choices.unread if it.holds_dates)
    adding: list[Merge] = (
        ["sum-reward", "sum"] if are_dated_apart and not is_repeated else ["sum", "sum-reward"]
    )
    return [*adding, "sum-demand", "first"] if is_repeated else adding
