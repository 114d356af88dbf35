"""Writing the decision log and replayed decisions, in forms that are safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from bidprice.files.csv_cells import as_text, csv_rows, flag_cell, no_formula, number_cell, time_cell
from bidprice.files.log_columns import LOG_COLUMNS
from bidprice.model.decisions import REASONS, Decisions


def csv_page(records: Iterable[dict[str, Any]]) -> bytes:
    """A header and one row for each record, which has the keys of `OrderRecord`."""
    rows = chain([LOG_COLUMNS], (_log_row(record | _life(record)) for record in records))
    return csv_rows(rows)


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
    flags = {reason: flag_cell(reason == "accepted") for reason in REASONS}
    reasons = decisions.reasons.tolist()
    columns: dict[str, Iterable[object]] = {
        "id": map(no_formula, ids),
        "accepted": map(flags.get, reasons),
        "reason": reasons,
        "price": decisions.prices.tolist(),
    }
    if option_names:
        taken = zip(option_names, decisions.options.tolist(), strict=True)
        columns["option"] = (no_formula(names[place]) if place >= 0 else "" for names, place in taken)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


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
        as_text(record["id"]),
        time_cell(record["time"]),
        record["season"],
        float(record["reward"]),
        _demand(record["demand"]),
        record["sequence"],
        flag_cell(record["accepted"]),
        record["reason"],
        float(record["price"]),
        as_text(record.get("resource") or ""),
        record["status"],
        as_text(record.get("segment") or ""),
        record.get("hold_seconds"),
        time_cell(record.get("cancelled_at")),
        time_cell(record.get("settled_at")),
        record.get("settled_reward"),
        _demand(settled or {}),
        record["changes"] and to_json(record["changes"]).decode(),
        time_cell(record.get("starts_at")),
        time_cell(record.get("ends_at")),
        as_text(record.get("option") or ""),
        record.get("options") and _options_json(record["options"]).decode(),
        record.get("advice"),
        flag_cell(record.get("recorded", False)),
        time_cell(record.get("sold_at")),
        as_text(record.get("rule") or ""),
        record.get("scarcest") and to_json(record["scarcest"]).decode(),
    )


def _demand(demand: Mapping[str, float]) -> str:
    return as_text("|".join(f"{name}={number_cell(amount)}" for name, amount in demand.items()))
