"""Writing the decision log and replayed decisions, in forms that are safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from bidprice.files.log_columns import LOG_COLUMNS
from bidprice.files.words import CURRENCY, month_number
from bidprice.model.decisions import REASONS, Decisions

_FORMULA_STARTS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")  # the last four are the full-width forms
_BOOLEANS = {
    "true",
    "false",
    "wahr",
    "falsch",
    "vrai",
    "faux",
    "verdadero",
    "falso",
    "vero",
    "waar",
    "onwaar",
}
_WORD = re.compile(r"[^\W\d]+")
_WORD_AFTER_A_DIGIT = re.compile(r"(?<=\d)(?:[etz]| ?[ap]m?)(?![^\W\d])", re.IGNORECASE)
_CURRENCY = re.compile(CURRENCY)


def csv_page(records: Iterable[dict[str, Any]]) -> bytes:
    """A header and one row for each record, which has the keys of `OrderRecord`."""
    rows = chain([LOG_COLUMNS], (_log_row(record | _life(record)) for record in records))
    return b"".join((",".join(map(_cell, row)) + "\n").encode() for row in rows)


def jsonl_page(records: Iterable[dict[str, Any]]) -> bytes:
    """One JSON object a line, with the same keys as the CSV."""
    rows = (record | _life(record) for record in records)
    return b"".join(_json_line({key: row.get(key) for key in LOG_COLUMNS}) for row in rows)


def _json_line(row: dict[str, Any]) -> bytes:
    if not row["options"]:
        return to_json(row) + b"\n"
    options = _options_json(row.pop("options"))
    return b'%b,"options":%b}\n' % (to_json(row)[:-1], options)


def _options_json(options: list[dict[str, Any]]) -> bytes:
    """One at a time, since a call for all of the largest order's would hold the GIL too long."""
    return b"[%b]" % b",".join([to_json(option) for option in options])


def write_decisions(
    path: Path, ids: Sequence[str], decisions: Decisions, option_names: Sequence[Sequence[str]] | None = None
) -> None:
    """One row for each order, in the order given."""
    if len(ids) != len(decisions):
        raise ValueError(f"{len(ids)} ids for {len(decisions)} decisions")
    flags = {reason: _flag(reason == "accepted") for reason in REASONS}
    reasons = decisions.reasons.tolist()
    columns: dict[str, Iterable[object]] = {
        "id": map(_no_formula, ids),
        "accepted": map(flags.get, reasons),
        "reason": reasons,
        "price": decisions.prices.tolist(),
    }
    if option_names:
        taken = zip(option_names, decisions.options.tolist(), strict=True)
        columns["option"] = (_no_formula(names[place]) if place >= 0 else "" for names, place in taken)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


def _no_formula(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _life(record: Mapping[str, Any]) -> dict[str, Any]:
    """What became of an order. The list of changes is given only where the other columns leave some out."""
    life: dict[str, Any] = {"changes": None}
    changes = record.get("changes", ())
    standing = [change for change in changes if change["status"] not in ("cancelled", "expired")]
    # The times must not go back, even if the pool's clock was reset.
    if standing and (last := standing[-1])["status"] != "held":
        life |= {
            "settled_at": max(record["time"], last["time"]),
            "settled_reward": last["reward"],
            "settled_demand": last["demand"],
        }
    if changes and changes[-1]["status"] == "cancelled":
        life["cancelled_at"] = max(life.get("settled_at", record["time"]), changes[-1]["time"])
    is_plain = [change["status"] for change in standing] in ([], ["confirmed"])
    if not is_plain or any(change.get("recorded") for change in changes):
        life["changes"] = changes
    return life


def _log_row(record: Mapping[str, Any]) -> tuple[object, ...]:
    settled = record.get("settled_demand")
    if settled == {}:  # an empty cell would mean the demand that was asked for
        settled = dict.fromkeys(list(record["demand"])[:1], 0.0)
    return (
        _as_text(record["id"]),
        _time(record["time"]),
        record["season"],
        float(record["reward"]),
        _demand(record["demand"]),
        record["sequence"],
        _flag(record["accepted"]),
        record["reason"],
        float(record["price"]),
        _as_text(record.get("resource") or ""),
        record["status"],
        _as_text(record.get("segment") or ""),
        record.get("hold_seconds"),
        _time(record.get("cancelled_at")),
        _time(record.get("settled_at")),
        record.get("settled_reward"),
        _demand(settled or {}),
        record["changes"] and to_json(record["changes"]).decode(),
        _time(record.get("starts_at")),
        _time(record.get("ends_at")),
        _as_text(record.get("option") or ""),
        record.get("options") and _options_json(record["options"]).decode(),
        record.get("advice"),
        _flag(record.get("recorded", False)),
        _time(record.get("sold_at")),
    )


def _cell(value: object) -> str:
    """As `csv.writer` would, but that keeps the GIL for a whole row, which may be megabytes long."""
    text = "" if value is None else str(value)
    if "," in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _time(time: datetime | None) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z") if time else ""


def _demand(demand: Mapping[str, float]) -> str:
    return _as_text("|".join(f"{name}={_amount(amount)}" for name, amount in demand.items()))


def _amount(amount: float) -> str:
    return repr(float(amount)).removesuffix(".0")


def _flag(value: bool) -> str:
    return "true" if value else "false"


def _as_text(cell: str) -> str:
    """Puts an apostrophe before what a spreadsheet, or our own reader's trimming, would change."""
    fragile = cell.startswith((*_FORMULA_STARTS, "'", "#", "\ufeff")) or cell != cell.strip()
    return f"'{cell}" if fragile or cell.lower() in _BOOLEANS or _looks_like_a_value(cell) else cell


def _looks_like_a_value(cell: str) -> bool:
    """Whether it has digits, and only such words as numbers and dates have: 007, 1e5, MAR1, 3 pm."""
    if "=" in cell or not any(map(str.isdigit, cell)):
        return False
    words = _WORD.findall(_WORD_AFTER_A_DIGIT.sub(" ", cell))
    return all(month_number(word) or _CURRENCY.fullmatch(word) for word in words)
