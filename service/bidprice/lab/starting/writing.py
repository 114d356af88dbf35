"""A draft as a commented pool file, and as the account that `init` prints."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import datetime

from bidprice.lab.starting.draft import Draft

_MEANINGS = {
    "id": "names the order, so that a later export can be matched with this one",
    "reward": "what the order pays",
    "time": "when the order came",
    "lead_days": "how many days before its start it came",
    "starts_at": "when it starts",
    "ends_at": "when it ends",
    "periods": "how many periods it takes, such as nights",
    "duration_seconds": "how many seconds it lasts",
    "cancelled_at": "whether or when it was cancelled",
    "cancellation_fee": "what it still pays if it is cancelled",
    "segment": "a label for orders that behave alike",
    "hold_seconds": "how long it is held",
    "settled_at": "when it was confirmed",
    "settled_reward": "what it paid in the end",
    "settled_demand": "what it used in the end",
    "demand": "which resources it uses",
}
_SWITCHES = {
    "whole_days": "Stays are counted in nights, whatever their times of day.",
    "last_night": "An order's end is its last night.",
    "keep_used": "A cancelled order keeps what it had used.",
    "sales_only": "The file is taken to hold sales alone, so the orders that sell-outs hid are estimated.",
}
_MERGES = {
    "sum": "and their rewards and demands are added up",
    "sum-reward": "and their rewards are added up",
    "sum-demand": "and their demands are added up",
    "first": "for which the first of them stands",
}
_COMMENTS = {
    "horizon": "how many orders to expect; if that is uncertain, add horizon_error = 0.25",
    "opens_at": "the file's dates; to serve, move these two to the coming season",
    "closes_at": 'or, for a capacity that starts afresh, replace both with renew = "day"',
    "per": "each resource is sold by this period, for ever",
    "book_ahead_days": "as far ahead as the file's orders reach",
    "sales_only": "take this out if the file also holds the orders that you turned away",
}


def pool_file(draft: Draft, export: str) -> str:
    """`export` is the order file's path, as seen from the pool file."""
    return "\n".join(_lines(draft, export)) + "\n"


def account(draft: Draft) -> list[str]:
    """What each column was taken for."""
    guess, rows = draft.guess, []
    for name, header in sorted(guess.taken.items(), key=lambda pair: _place(pair[0])):
        meaning = (
            f"how much of the resource {name} it uses" if name in guess.resources else _MEANINGS.get(name)
        )
        if name == "reward" and guess.options.reward_per_period:
            meaning = "what the order pays for each period"
        rows.append((header, name, meaning or ""))
    rows += [
        ("(no column)", name, f"{value} in every row") for name, value in guess.options.constants.items()
    ]
    for key, meaning in (("cancelled", "cancelled if"), ("where", "kept only if"), ("skip", "left out if")):
        for header, values in getattr(guess.options, key).items():
            rows.append(
                (header, key, f"{meaning} {' or '.join(repr(it) if it else 'empty' for it in values)}")
            )
    widths = [max(len(row[place]) for row in rows) for place in (0, 1)]
    lines = [f"  {header:{widths[0]}}  {name:{widths[1]}}  {text}".rstrip() for header, name, text in rows]
    lines += [sentence for key, sentence in _SWITCHES.items() if getattr(guess.options, key)]
    if guess.options.merge:
        lines.append(f"Rows with one id make one order, {_MERGES[guess.options.merge]}.")
    if guess.left_out:
        lines.append(f"Left out: {', '.join(guess.left_out)}.")
    return [*lines, "To read a column otherwise, give --column NAME=HEADER.", *guess.notes]


def _place(name: str) -> int:
    """Fields come in a set order, and resources after them."""
    return [*_MEANINGS, name].index(name)


def _lines(draft: Draft, export: str) -> Iterator[str]:
    settings = draft.settings
    yield from (f"{key} = {_value(value)}  # {_COMMENTS[key]}" for key, value in draft.timing.items())
    if settings.timed:
        yield f"time_zone = {_value(settings.time_zone)}  # of the times that name none, such as Europe/Paris"
    yield "\n[resources]"
    peak = f"the most in use in one {settings.per}" if settings.per else "all that the orders use"
    for name, capacity in settings.resources.items():
        comment = f"  # a guess: {peak}. Put your real capacity here." if name in draft.guessed else ""
        yield f"{_key(name)} = {_value(capacity)}{comment}"
    yield "\n# How to read the export.\n[reading]"
    for key, value in draft.guess.options.as_table().items():
        if isinstance(value, Mapping):
            yield from (
                f"{key}.{_key(name)} = {_value(item)}"
                for name, item in sorted(value.items(), key=lambda pair: _place(pair[0]))
            )
        else:
            yield f"{key} = {_value(value)}" + (f"  # {_COMMENTS[key]}" if key in _COMMENTS else "")
    yield "\n# The pool learns from these past orders, except when they are the ones that it replays."
    yield f"[[history]]\nfile = {_value(export)}\nuse_reading = true"
    if "opens_at" in draft.timing:
        yield f"opens_at = {_value(draft.timing['opens_at'])}"
    if not draft.may_stand:
        yield "\n# If these orders are of the season that is on sale, take the two marks away to load them."
        yield f"# [books]\n# file = {_value(export)}"
        return
    yield "\n# A new pool starts with these orders on its books. Later exports go in by `bidprice sync`."
    if "opens_at" in draft.timing:
        yield "# Take this table out if you move opens_at to another season."
    yield f"[books]\nfile = {_value(export)}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat()
    if isinstance(value, tuple):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    # JSON's strings, numbers and booleans are TOML's too, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
