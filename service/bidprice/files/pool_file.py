"""Reading a pool's settings from TOML or JSON, with the histories that they point to."""

import filecmp
import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from bidprice.files.options import DETECT, ReadOptions
from bidprice.files.order_file import read_orders
from bidprice.files.sameness import share_their_orders
from bidprice.files.text import decode, read_bytes
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import Season
from bidprice.model.seasons import misfit_warnings
from bidprice.model.settings import DateTime, PoolSettings


@dataclass(frozen=True)
class PoolFile:
    settings: PoolSettings
    history: list[Season]
    warnings: list[str]
    reading: ReadOptions = DETECT
    """For the file that is replayed: the `[reading]` table, overridden by the command's options."""
    exports: Sequence[tuple[Path, list[Season]]] = ()
    """The histories with `use_reading`."""

    def for_replaying(self, seasons: Sequence[Season]) -> "PoolFile":
        """Without those of the `exports` that hold these very orders, which the pool must not foresee."""
        same = [(path, past) for path, past in self.exports if share_their_orders(past, seasons)]
        left_out = {id(season) for _, past in same for season in past}
        kept = [it for it in self.warnings if not it.startswith(tuple(str(path) for path, _ in same))]
        said = [
            f"{path}: holds the orders that are replayed, so it is left out of the history"
            for path, _ in same
        ]
        return replace(
            self, history=[it for it in self.history if id(it) not in left_out], warnings=kept + said
        )


def read_pool_file(path: Path, options: ReadOptions = DETECT, *, replayed: Path | None = None) -> PoolFile:
    """A `[[history]]` table's keys override `options`. Raises `InvalidInput`, naming file and field.

    A history with `use_reading` is left out unread if it is the `replayed` file; see `for_replaying`.
    """
    warnings: list[str] = []
    text = decode(read_bytes(path), str(path), options.encoding, (), warnings)
    history: list[Season] = []
    exports = []
    try:
        fields = _parse(text)
        tables = _history_tables(fields.pop("history", []))
        with _within("reading"):
            reading = _reading(fields.pop("reading", {}))
        for key in ("opens_at", "closes_at"):
            _check_not_a_number(fields.get(key), key)
        settings = PoolSettings.parse(fields)
        for index, table in enumerate(tables):
            with _within(f"history[{index}]"):
                past = _Past.of(table, path.parent, settings, reading, options)
                if not (past.uses_reading and replayed and _is_same_file(past.path, replayed)):
                    history += (seasons := past.read(settings, warnings))
                    exports += [(past.path, seasons)] if past.uses_reading else []
    except InvalidInput as error:
        raise type(error)(f"{path}: {error}") from None
    return PoolFile(settings, history, warnings, reading.overridden_by(options), exports)


@contextmanager
def _within(table: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise type(error)(error.detail, field=".".join(filter(None, (table, error.field)))) from None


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
        raise InvalidInput(f"is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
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
        return _Past(path, opens_at, options, uses_reading, hint)

    def read(self, settings: PoolSettings, warnings: list[str]) -> list[Season]:
        try:
            orders = read_orders(self.path, settings, self.options)
        except InvalidInput as error:
            raise type(error)(error.detail + self.hint, field=error.field) from None
        warnings += orders.warnings
        seasons = [replace(season, opens_at=self.opens_at) for season in orders.seasons]
        warnings += [f"{self.path}: {warning}" for warning in misfit_warnings(seasons, settings)]
        return seasons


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
