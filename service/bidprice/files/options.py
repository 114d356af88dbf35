"""What a user can say about a file where its content does not tell. Light to import."""

import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, get_args

from bidprice.model.errors import InvalidInput

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
Conditions = Mapping[str, tuple[str, ...]]
"""From a header to values, of which a row may have one in that column."""

Merge = Literal["sum", "sum-reward", "sum-demand", "first"]
Answer = tuple[str, ...]
"""An option's key, and then each value with which to give it."""

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_MOST_ENTRIES = 1_000
_CONDITIONS = ("where", "skip", "cancelled")


class Unclear(InvalidInput):
    """A file could be read in several ways. Any of the answers settles it."""

    def __init__(self, detail: str, *, field: str | None = None, answers: Sequence[Answer] = ()) -> None:
        super().__init__(detail, field=field)
        self.answers = answers

    @staticmethod
    def asking(problem: str, answers: Mapping[str, Answer]) -> "Unclear":
        return Unclear(with_answers(problem, answers), answers=list(answers.values()))


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is left as None is detected from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """From a field or a resource to its header in the file. An empty header means that it has none."""
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    constants: Mapping[str, str] = field(default_factory=dict)
    """From a field or a resource to the value that it has in every row."""
    where: Conditions = field(default_factory=dict)
    skip: Conditions = field(default_factory=dict)
    cancelled: Conditions = field(default_factory=dict)
    zero: tuple[str, ...] = ()
    totals: Literal["skip", "keep"] | None = None
    reward_per_period: bool | None = None
    whole_days: bool | None = None
    sales_only: bool | None = None
    optional_headers: frozenset[str] = frozenset()
    """Those of the conditions that were meant for several files, so that this one may lack them."""
    ignore: tuple[str, ...] = ()
    merge: Merge | None = None
    last_night: bool | None = None
    keep_used: bool | None = None
    skip_unreadable: bool | None = None

    @staticmethod
    def parse(given: Mapping[str, Any]) -> "ReadOptions":
        """From flags, query parameters or a pool file's table. Raises `InvalidInput`, naming the key."""
        found: dict[str, Any] = {}
        for key, value in given.items():
            name = key.replace("-", "_")
            try:
                if name in _REPEATABLE:
                    # A query string may repeat the key, and `items` shows only the last.
                    values = given.getlist(key) if hasattr(given, "getlist") else value
                    found[_ATTRIBUTES.get(name, name)] = _REPEATABLE[name](values)
                elif name not in _SINGLE:
                    raise ValueError(f"unknown option; the options are {', '.join(OPTION_NAMES)}")
                elif isinstance(value, str) or (_SINGLE[name] is _switch and value is not None):
                    found[name] = _SINGLE[name](str(value))
                elif value is not None:
                    raise ValueError("must be text")
            except ValueError as error:
                raise InvalidInput(str(error), field=key[:64]) from None
        options = ReadOptions(**found)
        for name in options.constants:
            if options.columns.get(name):
                raise InvalidInput(f"gives {name} a value, but it is also given a column", field="set")
        return options

    def updated(self, given: Mapping[str, Any]) -> "ReadOptions":
        """A copy in which the given keys, as `parse` takes them, override these."""
        return self.overridden_by(ReadOptions.parse(given))

    def overridden_by(self, other: "ReadOptions") -> "ReadOptions":
        """Options that go by name or by header are overridden one name or header at a time."""
        given = {each.name: getattr(other, each.name) for each in fields(other)}
        changes: dict[str, Any] = {name: value for name, value in given.items() if value or value is False}
        for name in _CONDITIONS:
            changes[name] = {**getattr(self, name), **given[name]}
        for name in ("columns", "constants"):
            kept = getattr(self, name).items()
            changes[name] = {k: v for k, v in kept if k not in other.columns and k not in other.constants}
            changes[name] |= given[name]
        changes["ignore"] = tuple(dict.fromkeys((*self.ignore, *other.ignore)))
        changes["optional_headers"] = self.optional_headers.difference(other.headers) | other.optional_headers
        return replace(self, **changes)

    def adding(self, key: str, value: object) -> "ReadOptions":
        """As if one more flag had been given."""
        added = ReadOptions.parse({key: value})
        joined: dict[str, Any] = {"zero": (*self.zero, *added.zero)}
        for name in _CONDITIONS:
            old, new = getattr(self, name), getattr(added, name)
            joined[name] = {header: (*old.get(header, ()), *values) for header, values in new.items()}
        return self.overridden_by(replace(added, **joined))

    def answered(self, answer: Answer) -> "ReadOptions":
        key, *values = answer
        return self.adding(key, values if key in _REPEATABLE else values[0])

    def as_table(self) -> dict[str, Any]:
        """What `parse` would make these of."""
        given = {key: getattr(self, _ATTRIBUTES.get(key, key)) for key in OPTION_NAMES}
        return {key: value for key, value in given.items() if value}

    @property
    def headers(self) -> list[str]:
        """Those that the conditions name."""
        return [*self.where, *self.skip, *self.cancelled]


def advice(key: str, *values: str) -> str:
    """Names an option both as a key (of a query or a pool file's table) and as a flag."""
    return f"the {key} option (--{' '.join([key.replace('_', '-'), ' or '.join(values)]).strip()})"


def as_flags(answer: Answer) -> str:
    key, *values = answer
    name = key.replace("_", "-")
    if _SINGLE.get(key) is _switch:
        return f"--{name}" if _switch(values[0]) else f"--no-{name}"
    return " ".join(f"--{name} {typed_in_a_shell(value)}" for value in values)


def with_answers(problem: str, answers: Mapping[str, Answer]) -> str:
    """Each answer comes by the condition under which it is the right one."""
    return " ".join([f"{problem}.", *(f"If {when}, add {as_flags(it)}." for when, it in answers.items())])


def typed_in_a_shell(value: str) -> str:
    """Double quotes work in every shell, unless the value has something to expand."""
    if re.fullmatch(r"[\w=./:-]+", value):
        return value
    return shlex.quote(value) if re.search(r'["$`\\!]', value) else f'"{value}"'


def _entries(given: object) -> list[str]:
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    if not all(isinstance(entry, str | int | float) for entry in listed):
        raise ValueError("must be text, a number, or a list of them")
    return [str(entry).lower() if isinstance(entry, bool) else str(entry) for entry in listed]


def _pairs(given: object, form: str) -> Iterator[tuple[str, str]]:
    if isinstance(given, Mapping):
        yield from ((str(key), value.strip()) for key, values in given.items() for value in _entries(values))
        return
    for entry in _entries(given):
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not (key and equals):
            raise ValueError(f"must be {form}")
        yield key, value


def _one_each(given: object, form: str, values: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, value in _pairs(given, form):
        if found.setdefault(name, value) != value:
            raise ValueError(f"gives two {values} for {name}")
    return found


def _columns(given: object) -> dict[str, str]:
    form = "NAME=HEADER, such as reward=Fare"
    if not isinstance(given, Mapping):
        return _one_each([pair for entry in _entries(given) for pair in entry.split("|")], form, "headers")
    if not all(isinstance(header, str) for header in given.values()):
        raise ValueError(f"must be {form}")
    return dict(given)


def _constants(given: object) -> dict[str, str]:
    return _one_each(given, "NAME=VALUE, such as seats=1", "values")


def _conditions(given: object) -> Conditions:
    found: dict[str, list[str]] = {}
    for header, value in _pairs(given, "HEADER=VALUE, such as Type=Stay"):
        found.setdefault(header, []).append(value)
    if len(found) > _MOST_ENTRIES:
        raise ValueError(f"must name at most {_MOST_ENTRIES:,} headers")
    return {header: tuple(values) for header, values in found.items()}


def _one_of(*choices: str) -> Callable[[str], str]:
    def check(value: str) -> str:
        if value.lower() not in choices:
            raise ValueError(f"must be {', '.join(choices[:-1])} or {choices[-1]}")
        return value.lower()

    return check


def _switch(value: str) -> bool:
    return _one_of("true", "false")({"": "true", "1": "true", "0": "false"}.get(value, value)) == "true"


def _decimal(value: str) -> str:
    mark = {"point": ".", "comma": ","}.get(value.lower(), value)
    if mark not in (".", ","):
        raise ValueError("must be point or comma")
    return mark


def _encoding(value: str) -> str:
    try:
        b"text".decode(value, "replace")
    except (LookupError, ValueError):
        raise ValueError("must name a text encoding, such as cp1252 or shift_jis") from None
    return value


def _delimiter(value: str) -> str:
    mark = {**DELIMITERS, "\\t": "\t"}.get(value.lower(), value)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise ValueError(f"must be {', '.join(DELIMITERS)} or one punctuation mark")
    return mark


_ATTRIBUTES = {"column": "columns", "set": "constants"}
_REPEATABLE: dict[str, Callable[[object], object]] = {
    "column": _columns,
    "set": _constants,
    "where": _conditions,
    "skip": _conditions,
    "cancelled": _conditions,
    "zero": lambda given: tuple(_entries(given)),
    "ignore": lambda given: tuple(_entries(given)),
}
_SINGLE: dict[str, Callable[[str], object]] = {
    "totals": _one_of("skip", "keep"),
    "merge": _one_of(*get_args(Merge)),
    "skip_unreadable": _switch,
    "reward_per_period": _switch,
    "whole_days": _switch,
    "last_night": _switch,
    "keep_used": _switch,
    "sales_only": _switch,
    "decimal": _decimal,
    "date_order": _one_of("dmy", "mdy", "ymd"),
    "encoding": _encoding,
    "delimiter": _delimiter,
    "sheet": str,
}

OPTION_NAMES, REPEATABLE = (*_REPEATABLE, *_SINGLE), frozenset(_REPEATABLE)

DETECT = ReadOptions()
MERGE_ADVICE = advice("merge", *get_args(Merge))
