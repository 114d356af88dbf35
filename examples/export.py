"""Prints the sample hotel's reservations as an export: `python examples/export.py [DAYS_AGO]`.

The dates are moved by whole weeks, so that today is in the middle of its year.
"""

import csv
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

_FORM = "%d/%m/%Y"


def main(days_ago: int) -> None:
    today = date.today()
    shift, exported = timedelta(weeks=(today - date(2025, 6, 1)).days // 7), today - timedelta(days_ago)
    with Path(__file__).with_name("reservations.csv").open() as file:
        rows = list(csv.DictReader(file))
    writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        names = [name for name in ("Booked on", "Arrival", "Cancelled on") if row[name]]
        dates = {name: datetime.strptime(row[name], _FORM).date() + shift for name in names}
        known = {
            name: f"{it:{_FORM}}" if it < exported or name == "Arrival" else "" for name, it in dates.items()
        }
        if known["Booked on"]:
            writer.writerow(row | known)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
