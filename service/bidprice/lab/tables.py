"""Results as rows of text, for the terminal, the report and Markdown."""

import math
from collections.abc import Sequence

from bidprice.lab.results import Row

Table = list[list[str]]  # the first row is the header


def results_table(rows: Sequence[Row]) -> Table:
    """From the rows of `results.summed` or `results.averaged`."""
    digits = decimals(max(abs(row["hindsight"]) for row in rows))
    names = ["revenue", "hindsight", "of hindsight", "regret"]
    if any(row.get("overbooking_cost") for row in rows):
        names += ["overbooking cost"]
    if any(row["violation"] for row in rows):
        names += ["violation", "regret + violation"]
    cells = [result_cells(row, digits) for row in rows]
    header = ["policy", "orders", "accepted", *names, "re-solves", "seconds"]
    if "capacity_scale" in rows[0]:
        header.insert(1, "capacity")
    return [header, *([row[name] for name in header] for row in cells)]


def result_cells(row: Row, digits: int) -> dict[str, str]:
    def amount(name: str, value: float) -> str:
        error = row.get(f"{name}_se")
        return f"{value:z,.{digits}f}" + ("" if error is None else f" ± {error:,.{digits}f}")

    share = row["share_of_hindsight"]
    return {
        "policy": row["policy"],
        "capacity": f"x{row.get('capacity_scale', 1):g}",
        **{name: f"{row[name]:,.0f}" for name in ("orders", "accepted")},
        **{name: amount(name, row[name]) for name in ("revenue", "hindsight", "regret", "violation")},
        "regret + violation": amount("regret_plus_violation", row["regret"] + row["violation"]),
        "overbooking cost": amount("overbooking_cost", row.get("overbooking_cost", 0.0)),
        "of hindsight": "-" if share is None else f"{share:.2%}",
        "re-solves": f"{row['resolves']:,.0f}",
        "seconds": f"{row['seconds']:,.{4 if row['seconds'] < 0.1 else 2}f}",
    }


def decimals(size: float) -> int:
    """Enough to show five digits of an amount of this size, and at least two."""
    return min(15, max(2, 4 - math.floor(math.log10(size)))) if size > 0 else 2


def money(value: float, size: float, currency: str | None = None, sign: str = "") -> str:
    """With the digits that suit a total of this size."""
    return f"{value:{sign}z,.{0 if abs(size) >= 1000 else 2 if abs(size) >= 1 else decimals(abs(size))}f}" + (
        f" {currency}" if currency else ""
    )


def as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in table)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def as_markdown(table: Table) -> str:
    rule = ["---", *["--:"] * (len(table[0]) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (table[0], rule, *table[1:]))
