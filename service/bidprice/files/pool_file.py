"""Reading a pool's settings from TOML or JSON, with the histories that they point to."""

import json
import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bidprice.files.options import DETECT, ReadOptions
from bidprice.files.order_file import read_orders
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


def read_pool_file(path: Path, options: ReadOptions = DETECT) -> PoolFile:
    """A `[[history]]` table's keys override `options`. Raises `InvalidInput`, naming file and field."""
    warnings: list[str] = []
    text = decode(read_bytes(path), str(path), options.encoding, (), warnings)
    history: list[Season] = []
    try:
        fields = _parse(text)
        tables = _history_tables(fields.pop("history", []))
        for key in ("opens_at", "closes_at"):
            _check_not_a_number(fields.get(key), key)
        settings = PoolSettings.parse(fields)
        for index, table in enumerate(tables):
            try:
                history += _read_history(table, path.parent, settings, options, warnings)
            except InvalidInput as error:
                field = ".".join(filter(None, (f"history[{index}]", error.field)))
                raise type(error)(error.detail, field=field) from None
    except InvalidInput as error:
        raise type(error)(f"{path}: {error}") from None
    return PoolFile(settings, history, warnings)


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


def _read_history(
    table: dict[str, Any], folder: Path, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> list[Season]:
    file, opens_at = table.pop("file", None), _opening(table.pop("opens_at", None), settings)
    if not isinstance(file, str) or not file.strip() or not file.isprintable():
        raise InvalidInput("must be the path of an order file, with / between folders", field="file")
    path = folder / Path(file).expanduser() if file.startswith("~/") else folder / file
    if not path.exists():
        path = folder / file.replace("\\", "/")  # As written on Windows.
    orders = read_orders(path, settings, options.updated(table))
    warnings += orders.warnings
    seasons = [replace(season, opens_at=opens_at) for season in orders.seasons]
    warnings += [f"{path}: {warning}" for warning in misfit_warnings(seasons, settings)]
    return seasons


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
