"""What an export's orders use up, and which columns say how much."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from bidprice.files.combined import MOST_PARTS
from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices
from bidprice.files.guessing.vocabulary import LENT, Role, roles_of
from bidprice.files.layout import Names, field_named, fold
from bidprice.files.options import Answer
from bidprice.files.table import distinct, matches, quoted, trim
from bidprice.files.words import simplified


def choose_resources(choices: Choices, asked: Sequence[str], *, has_calendar: bool) -> list[str]:
    """`asked` are the resources that the user has named, if any."""
    options = choices.options
    said = [name for name in (*options.columns, *options.constants) if not field_named(name)]
    names = [*asked, *(name for name in said if Names(asked).find(name) is None)]
    if listing := choices.taken.get("demand") or _listing(choices, names):
        choices.take("demand", listing)
        return names or _listed_resources(listing)
    usual = _usual(choices, has_calendar)
    if not names:
        for name, candidate in usual.items():
            choices.take(name, candidate)
        return list(usual) or [_one_a_row(choices, _unit_name(choices))]
    for name in names:
        if choices.is_open(name) and not choices.take(name, _own_column(choices, name)):
            _match(choices, name, list(usual.values()), len(names) == 1)
    return names


def count_each_type(choices: Choices) -> Candidate | None:
    """Beside a column of room types, one of rooms says how many of the type. Returns that column."""
    listing, count = choices.guessed("demand"), choices.best_of("rooms") or choices.best_of("units")
    if not (listing and count and np.nanmax(count.numbers) > 1) or field_named(listing.header):
        return None
    choices.take("demand", choices.combined("*", listing, count))
    return count


def _match(choices: Choices, name: str, usual: list[Candidate], is_alone: bool) -> None:
    """For a resource that has no column of its name. Rooms are not counted by a column of nights."""
    own = set(roles_of(name))
    fitting = [each for each in usual if not own or own & set(each.roles) or "units" in each.roles]
    if is_alone and len(fitting) == 1:
        choices.take(name, fitting[0])
    elif is_alone and not fitting and (own & set(LENT) or not (usual or own)):
        _one_a_row(choices, name)
    else:
        amounts = [each for each in choices.free if each.holds_amounts]
        parts = [it for it in amounts if fold(name).removesuffix("s") in fold(it.header)]
        if 1 < len(parts) <= MOST_PARTS:  # as input and output tokens are, in a language that is not known
            answers: dict[str, Answer] = {
                "it is their sum": ("column", f"{name}={'+'.join(it.header for it in parts)}")
            }
            answers |= {f"it is {quoted(it.header)}": ("column", f"{name}={it.header}") for it in parts}
            raise choices.question(
                f"several columns may say how much of {quoted(name)} an order takes", answers
            )
        raise choices.unclear(name, amounts, or_one=True)


def _own_column(choices: Choices, name: str) -> Candidate | None:
    """In an ad report, the budget is used up by "Cost", and "Budget" is only a setting."""
    headed = choices.headed(name)
    if headed and not (headed in choices.free and headed.holds_numbers):
        headed = None
    if headed and headed.header == name:
        return headed
    if "tokens" in roles_of(name) and (both := _tokens_in_and_out(choices, name)):
        return choices.combined("+", *both)
    if not (headed or roles_of(name)):  # as "AllocCPUS" is for cpus
        ending = [it for it in choices.free if it.holds_amounts and fold(it.header).endswith(fold(name))]
        return ending[0] if ending and all(it.says_the_same_as(ending[0]) for it in ending) else None
    return next((found for role in roles_of(name) if (found := choices.best(role, name))), headed)


def _tokens_in_and_out(choices: Choices, name: str) -> list[Candidate]:
    """Unless a column has their total, or the resource is only one of the two."""
    if len(roles_of(name)) > 1 or choices.best_of("tokens"):
        return []
    parts = [it for role in ("input_tokens", "output_tokens") if (it := choices.best(role, name))]
    return parts if len(parts) == 2 else []


def _usual(choices: Choices, has_calendar: bool) -> dict[str, Candidate]:
    reward = choices.taken.get("reward")
    if reward and reward.header == "reward":  # written for us, with a column for each resource
        return {
            each.header: each for each in choices.free if each.holds_numbers and not field_named(each.header)
        }
    groups: list[tuple[Role, ...]] = [(role,) for role in LENT]
    if has_calendar:
        groups.remove(("seats",))  # these are guests, who share a room
    else:
        groups = [("tokens",), ("input_tokens", "output_tokens"), ("cost",), *groups, ("periods",)]
    for roles in groups:
        names = {role: {"cost": "budget", "periods": "nights"}.get(role, role) for role in roles}
        if found := {name: it for role, name in names.items() if (it := choices.best(role, name))}:
            return found
    if (counted := choices.taken.get("periods")) and not has_calendar:  # it also multiplies the reward
        return {"nights" if "periods" in counted.roles else "units": counted}
    return {}


def _one_a_row(choices: Choices, name: str) -> str:
    choices.add("set", name, "1")
    return name


def _unit_name(choices: Choices) -> str:
    words = {word for each in choices.candidates for word in simplified(each.header).split()}
    for role in ("rooms", "seats"):
        if any(role in roles_of(word + ending) for word in words for ending in ("", "s")):
            return role
    return "rooms" if "periods" in choices.taken or choices.ranked("periods") else "units"


def _listing(choices: Choices, names: Sequence[str]) -> Candidate | None:
    """A `demand` column; or one that names a resource in each row, as a column of room types does."""
    if not choices.is_open("demand"):
        return None
    if (own := choices.headed("demand")) and not own.holds_numbers:
        return own
    known = Names(names)
    for each in choices.free if len(names) > 1 else ():
        values = [value for value in distinct(each.sample.trimmed())[0] if value]
        if 2 * sum(known.find(value) is not None for value in values) > len(values):
            return each
    return None


def _listed_resources(listing: Candidate) -> list[str]:
    column = listing.column
    if column.values is not None:
        keys = (value if isinstance(value, dict) else () for value in column.values)
        return list(dict.fromkeys(key for each in keys for key in each)) or ["units"]
    if listing.holds_numbers and not matches(column.cells, "=").any():
        return ["units"]
    entries = pc.split_pattern(pc.unique(column.text()), "|").flatten()
    return [name for name in distinct(trim(pc.list_element(pc.split_pattern(entries, "="), 0)))[0] if name]
