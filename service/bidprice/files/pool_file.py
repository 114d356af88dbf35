"""Reading a pool's settings from TOML or JSON, with the histories that they point to."""

import filecmp
import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from bidprice.files.log_columns import is_log_file
from bidprice.files.options import DETECT, ReadOptions
from bidprice.files.order_file import as_history, read_orders
from bidprice.files.sameness import shares_in_common
from bidprice.files.text import decode, read_bytes
from bidprice.model.errors import InvalidInput, within
from bidprice.model.lives import Season
from bidprice.model.names import with_names
from bidprice.model.settings import DateTime, PoolSettings

if TYPE_CHECKING:
    from bidprice.model.sales import Export

_MOST, _SOME = 0.5, 0.05  # shares of orders that a history has in common with a replay

_POOL_FILE_FIRST = "if it holds orders, name the pool file before it, or write one with `bidprice init`"


@dataclass(frozen=True)
class PoolFile:
    settings: PoolSettings
    history: list[Season]
    warnings: list[str]
    reading: ReadOptions = DETECT
    """For a file that is replayed or synced: the `[reading]` table, overridden by the command's options."""
    sources: Sequence[tuple[Path, list[Season]]] = ()
    """Each file that a `[[history]]` table names, with the seasons that were read from it."""
    books: Path | None = None
    """The file that the `[books]` table names. It is read only when the pool is made."""
    path: Path | None = None

    def read_books(self, settings: PoolSettings, now: float) -> "Export | None":
        if not self.books:
            return None
        from bidprice.files.books import read_export

        return read_export(self.books, settings, now, self.reading)

    def for_replaying(self, seasons: Sequence[Season]) -> "PoolFile":
        """Without the past seasons that hold these very orders, which the pool must not foresee."""
        history, warnings = list[Season](), list(self.warnings)
        for path, past in self.sources:
            shares = shares_in_common(past, seasons)
            history += (kept := [it for it, share in zip(past, shares, strict=True) if share <= _MOST])
            if past and not kept:
                warnings = [it for it in warnings if not it.startswith(str(path))]
            if len(kept) < len(past):
                what = "the seasons with them are" if kept else "it is"
                warnings.append(
                    f"{path}: holds the orders that are replayed, so {what} left out of the history"
                )
            elif max(shares, default=0.0) > _SOME:
                warnings.append(
                    f"{path}: holds some of the orders that are replayed, which flatters the result"
                )
        return replace(self, history=history, warnings=warnings)


def read_pool_file(path: Path, options: ReadOptions = DETECT, *, replayed: Path | None = None) -> PoolFile:
    """A `[[history]]` table's keys override `options`. Raises `InvalidInput`, naming file and field.

    A history with `use_reading` is left out unread if it is the `replayed` file; see `for_replaying`.
    `[reading]` is for the seller's own exports, so it is passed over if a decision log is replayed.
    """
    warnings, sources = list[str](), []
    settings, reading, pasts, books = _tables(path, options, warnings)
    with _named(path):
        for index, past in enumerate(pasts):
            with within(f"history[{index}]"):
                is_replayed = past.uses_reading and replayed and _is_same_file(past.path, replayed)
                seasons, settings = ([], settings) if is_replayed else past.read(settings, warnings)
                sources.append((past.path, seasons))
    reading = DETECT if replayed and is_log_file(replayed) else reading
    history = [season for _, seasons in sources for season in seasons]
    return PoolFile(settings, history, warnings, reading.overridden_by(options), sources, books, path)


def read_settings(path: Path) -> PoolSettings:
    """No order file is read."""
    return _tables(path, DETECT, [])[0]


def settings_and_reading(path: Path, synced: Path, options: ReadOptions) -> tuple[PoolSettings, ReadOptions]:
    """An export is read as `[reading]` says, unless a `[[history]]` table has its own way for that file."""
    settings, reading, pasts, _ = _tables(path, options, [])
    own = (past.options for past in pasts if past.has_options and _is_same_file(past.path, synced))
    return settings, next(own, options if is_log_file(synced) else reading.overridden_by(options))


def _tables(
    path: Path, options: ReadOptions, warnings: list[str]
) -> tuple[PoolSettings, ReadOptions, list["_Past"], Path | None]:
    """The settings, `[reading]`, each `[[history]]` and `[books]`. No order file is read."""
    data, pasts = read_bytes(path), []
    if data.startswith((b"PK", b"PAR1", b"\x1f\x8b", b"\xd0\xcf")):
        raise InvalidInput(f"{path}: is a workbook or another binary file; {_POOL_FILE_FIRST}")
    text = decode(data, str(path), options.encoding, (), warnings)
    with _named(path):
        fields = _parse(text)
        tables = _history_tables(fields.pop("history", []))
        with within("reading"):
            reading = _reading(fields.pop("reading", {}))
        with within("books"):
            books = _books(fields.pop("books"), path.parent) if "books" in fields else None
        for key in ("opens_at", "closes_at"):
            _check_not_a_number(fields.get(key), key)
        settings = PoolSettings.parse(fields)
        for index, table in enumerate(tables):
            with within(f"history[{index}]"):
                pasts.append(_Past.of(table, path.parent, settings, reading, options))
    return settings, reading, pasts, books


def _books(table: object, folder: Path) -> Path:
    if not isinstance(table, dict):
        raise InvalidInput('must be a table, such as [books] with file = "export.csv"')
    if unknown := table.keys() - {"file"}:
        raise InvalidInput(
            "is not a key of this table: [reading] says how to read the file", field=min(unknown)
        )
    return _path(table.get("file"), folder)


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise type(error)(f"{path}: {error}") from None


def _reading(table: object) -> ReadOptions:
    if not isinstance(table, dict):
        raise InvalidInput('must be a table of options, such as [reading] with date_order = "dmy"')
    return ReadOptions.parse(table)


def _is_same_file(first: Path, second: Path) -> bool:
    """Or a copy of it."""
    return first.is_file() and second.is_file() and filecmp.cmp(first, second, shallow=False)


def _parse(text: str) -> dict[str, Any]:
    is_json = re.match(r"\s*(//.*\s*|/\*(?s:.*?)\*/\s*)?(\[\s*)?\{", text)
    try:
        fields = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        has_settings = re.search(r'(?m)^\s*(\[resources\]|resources\s*[=.])|"resources"', text)
        hint = "" if has_settings else f"; {_POOL_FILE_FIRST}"
        raise InvalidInput(f"is not valid {'JSON' if is_json else 'TOML'}: {error}{hint}") from None
    if not isinstance(fields, dict):
        raise InvalidInput("must hold one JSON object, not a list")
    return fields


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the key {key!r} comes twice")
        fields[key] = value
    return fields


def _history_tables(given: object) -> list[dict[str, Any]]:
    tables = [given] if isinstance(given, dict) else given or []
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InvalidInput('must be tables such as [[history]] with file = "past.csv"', field="history")
    return tables


def _check_not_a_number(moment: object, field: str) -> None:
    """Pydantic would take 2026 or 20260304 for seconds since 1970."""
    if re.fullmatch(r"\d{1,8}(\.\d*)?", str(moment)):
        raise InvalidInput("must be a date or time, such as 2026-03-04T09:00:00Z", field=field)


class _Past(NamedTuple):
    """A `[[history]]` table."""

    path: Path
    opens_at: float | None
    options: ReadOptions
    uses_reading: bool
    has_options: bool
    hint: str
    """What to add to an error in the file."""

    @staticmethod
    def of(
        table: dict[str, Any], folder: Path, settings: PoolSettings, reading: ReadOptions, flags: ReadOptions
    ) -> "_Past":
        path, opens_at = (
            _path(table.pop("file", None), folder),
            _opening(table.pop("opens_at", None), settings),
        )
        if not isinstance(uses_reading := table.pop("use_reading", False), bool):
            raise InvalidInput("must be true or false", field="use_reading")
        flags = replace(flags, optional_headers=frozenset(flags.headers))
        options = (reading if uses_reading else DETECT).overridden_by(flags).updated(table)
        could_use_it = reading != DETECT and not uses_reading and not table and path.exists()
        hint = "; or, to read this file as [reading] says, add use_reading = true" if could_use_it else ""
        return _Past(path, opens_at, options, uses_reading, bool(table), hint)

    def read(self, settings: PoolSettings, warnings: list[str]) -> tuple[list[Season], PoolSettings]:
        """The settings come back with the resources that the file is the first to name."""
        try:
            orders = read_orders(self.path, settings, self.options)
        except InvalidInput as error:
            raise type(error)(error.detail + self.hint, field=error.field) from None
        warnings += orders.warnings
        settings = with_names(settings, orders.made)
        seasons = [replace(season, opens_at=self.opens_at) for season in orders.seasons]
        seasons, remarks = as_history(seasons, settings, self.options)
        warnings += [f"{self.path}: {warning}" for warning in remarks]
        return seasons, settings


def _path(file: object, folder: Path) -> Path:
    if not isinstance(file, str) or not file.strip() or not file.isprintable():
        raise InvalidInput("must be the path of an order file, with / between folders", field="file")
    path = folder / Path(file).expanduser() if file.startswith("~/") else folder / file
    return path if path.exists() else folder / file.replace("\\", "/")  # As written on Windows.


def _opening(given: object, settings: PoolSettings) -> float | None:
    if given is None:
        return None
    _check_not_a_number(given, "opens_at")
    try:
        return settings.timestamp(TypeAdapter(DateTime).validate_python(given))
    except ValidationError:
        raise InvalidInput(
            "must be a date or time from 1900 to 2999, such as 2025-03-04T09:00:00Z", field="opens_at"
        ) from None
