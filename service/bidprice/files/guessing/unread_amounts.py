"""Asking about the numbers that were left out, if they could be what the orders use."""

import re
from collections.abc import Sequence

import numpy as np

from bidprice.files.combined import parts_of
from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices, ignoring
from bidprice.files.guessing.ids import names_an_order
from bidprice.files.guessing.rewards import grows_with
from bidprice.files.guessing.timing import nights_of
from bidprice.files.guessing.vocabulary import TOKENS, counts_people, is_an_aside, roles_of
from bidprice.files.options import Answer, as_flags
from bidprice.files.table import listed, quoted
from bidprice.files.words import simplified

_MOST_ANSWERS = 5
_COUNTED = ("rooms", "seats", "units")
_FEW, _FEW_ROOMS = 20, 3
_NO_TOKENS = re.compile(r"\b(max|limit|per|cost|price|usd|ms|time|total|hit|ratio)\b")


def ask_about_amounts(choices: Choices, resources: Sequence[str], counted_as_one: Sequence[str]) -> None:
    for name in counted_as_one:
        _ask_about_counts(choices, name)
    tokens = {
        name: it
        for name in resources
        if set(roles_of(name)) & set(TOKENS) and (it := choices.taken.get(name))
    }
    if tokens and not choices.is_ours:
        _ask_about_tokens(choices, tokens)


def _ask_about_counts(choices: Choices, name: str) -> None:
    found = [each for each in choices.free if _could_count(choices, each, name)]
    found.sort(key=lambda each: simplified(name).removesuffix("s") not in simplified(each.name))
    if found := found[:_MOST_ANSWERS]:
        answers: dict[str, Answer] = {
            f"{quoted(it.header)} does": ("column", f"{name}={it.header}") for it in found
        }
        raise choices.question(
            f"no column is known to say how much of {quoted(name)} an order takes",
            answers | {"each row takes one": ("set", f"{name}=1")},
        )


def _could_count(choices: Choices, column: Candidate, name: str) -> bool:
    if not column.holds_amounts or column.holds_dates or roles_of(column.name):
        return False
    numbers, roles = column.numbers[np.isfinite(column.numbers)], set(roles_of(name))
    numbers_the_rows = column is choices.candidates[0] and len(numbers) > 2 and (np.diff(numbers) > 0).all()
    if (
        is_an_aside(column.name)
        or names_an_order(column)
        or numbers_the_rows
        or np.isin(numbers, (0, 1)).all()
    ):
        return False
    if roles.isdisjoint(_COUNTED):
        return True
    reward = choices.taken.get("reward")
    is_a_stay = bool("rooms" in roles or nights_of(choices) or (reward and "rate" in reward.roles))
    if is_a_stay and (counts_people(column.name) or re.search("^room$|night", simplified(column.name))):
        return False
    # The usual order takes a few, and its total grows with them.
    is_few = 1 <= np.median(numbers) <= (_FEW_ROOMS if is_a_stay else _FEW)
    is_unrelated = reward and "reward" in reward.roles and grows_with(reward, column.numbers) is False
    return column.holds_counts and bool(is_few) and not is_unrelated


def _ask_about_tokens(choices: Choices, read: dict[str, Candidate]) -> None:
    """Some count cached tokens among the input, and others beside it. A part never exceeds its whole."""
    wholes = [Candidate(part, None).numbers for each in read.values() for part in parts_of(each.column)]
    others = [
        each
        for each in choices.unread
        if re.search("token|cache", words := simplified(each.name)) and not _NO_TOKENS.search(words)
        and each.holds_amounts and np.nanmax(each.numbers) > 1
        and not (choices.guessed(next(iter(read))) and set(each.roles) & set(TOKENS))
    ]  # fmt: skip
    beside = [it for it in others if all((it.numbers > whole).any() for whole in wholes)]
    if any("cache" in simplified(it.name) for it in beside):
        beside = [it for it in others if it in beside or "cache" in simplified(it.name)]
    if not (columns := beside or others):
        return
    name, headers = next(iter(read)), listed([it.header for it in columns])
    formulas = {each: it.header for each, it in read.items()}  # To name one resource is to drop the others.
    formulas[name] = "+".join(it.header for it in (read[name], *columns))
    adding: Answer = "column", *(f"{each}={formula}" for each, formula in formulas.items())
    if not choices.guessed(name):  # The user has chosen, and a second flag for that name would be refused.
        choices.notes.append(
            f"The tokens in {headers} are not counted. To count them, use {as_flags(adding)}."
        )
    elif beside:
        raise choices.question(
            f"the tokens in {headers} are not among those that were read",
            {"they count against your capacity": adding, "they do not": ignoring(columns)},
        )
    else:
        remark = f"The tokens in {headers} are taken to be among those that were read"
        choices.hint(remark, {"they are not": adding})
