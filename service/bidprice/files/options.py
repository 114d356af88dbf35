"""What a user can say about a file where its content does not tell. Light to import."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from bidprice.model.errors import InvalidInput

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}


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

    @staticmethod
    def parse(given: Mapping[str, Any]) -> "ReadOptions":
        """From flags, query parameters or a `[[history]]` table. Raises `InvalidInput`, naming the key."""
        return DETECT.updated(given)

    def updated(self, given: Mapping[str, Any]) -> "ReadOptions":
        """A copy in which the given keys, as `parse` takes them, override these."""
        changes: dict[str, Any] = {"columns": dict(self.columns)}
        for key, value in given.items():
            name = key.replace("-", "_")
            try:
                if name == "column":
                    # A query string may repeat the key, and `items` shows only the last.
                    changes["columns"] |= _columns(given.getlist(key) if hasattr(given, "getlist") else value)
                elif name not in _CHECKS:
                    raise ValueError(f"unknown option; the options are column, {', '.join(_CHECKS)}")
                elif isinstance(value, str):
                    changes[name] = _CHECKS[name](value)
                elif value is not None:
                    raise ValueError("must be text")
            except ValueError as error:
                raise InvalidInput(str(error), field=key[:64]) from None
        return replace(self, **changes)


def advice(key: str, *values: str) -> str:
    """Names an option both as a key (of a query or a `[[history]]` table) and as a flag."""
    return f"the {key} option (--{key.replace('_', '-')} {' or '.join(values)})"


def _columns(given: object) -> dict[str, str]:
    if isinstance(given, Mapping) and all(isinstance(header, str) for header in given.values()):
        return dict(given)
    entries = [given] if isinstance(given, str) else given or []
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, str) for entry in entries):
        raise ValueError("must be NAME=HEADER, such as reward=Fare")
    columns: dict[str, str] = {}
    for pair in (pair for entry in entries for pair in entry.split("|")):
        name, equals, header = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise ValueError("must be NAME=HEADER, such as reward=Fare")
        if columns.setdefault(name, header) != header:
            raise ValueError(f"gives two headers for {name}")
    return columns


def _decimal(value: str) -> str:
    mark = {"point": ".", "comma": ","}.get(value.lower(), value)
    if mark not in (".", ","):
        raise ValueError("must be point or comma")
    return mark


def _date_order(value: str) -> str:
    if value.lower() not in ("dmy", "mdy", "ymd"):
        raise ValueError("must be dmy, mdy or ymd")
    return value.lower()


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


_CHECKS: dict[str, Callable[[str], str]] = {
    "decimal": _decimal,
    "date_order": _date_order,
    "encoding": _encoding,
    "delimiter": _delimiter,
    "sheet": str,
}

DETECT = ReadOptions()
