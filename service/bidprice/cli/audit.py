"""`bidprice audit`."""

import json
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bidprice.cli.store_options import data_option, store_option
from bidprice.model.errors import StoreDamaged

if TYPE_CHECKING:
    from bidprice.store.audit import AuditReport


@click.command()
@data_option
@store_option
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
def audit(data: Path, store: str, as_json: bool) -> int:
    """Recompute every balance from the journal, and compare. The service may be running.

    Exits with 0 if all agrees, and with 1 on a mismatch or damage.
    """
    report = run_audit(store, data)
    if as_json:
        click.echo(json.dumps({"clean": report.clean, **asdict(report)}))
    else:
        click.echo(describe(report))
    return 0 if report.clean else 1


def run_audit(store: str, data: Path) -> "AuditReport":
    from tqdm import tqdm

    from bidprice.store.audit import AuditReport, audit
    from bidprice.store.opening import open_store
    from bidprice.store.sqlite import SqliteStore

    try:
        with closing(open_store(store, data, read_only=True)) as opened:
            if isinstance(opened, SqliteStore):
                opened.check(indexes=True)
            with tqdm(unit=" orders", unit_scale=True, disable=None, leave=False) as bar:
                return audit(opened, bar.update)
    except StoreDamaged as error:
        return AuditReport(damage=[str(error)])


def describe(report: "AuditReport") -> str:
    lines = [
        f"{pool.pool}: {_count(pool.orders, 'order')} in {_count(pool.seasons, 'season')}"
        + (f", and {pool.pruned_seasons} pruned" if pool.pruned_seasons else "")
        + "".join(
            f"; {_count(count, 'order')} {what}"
            for count, what in (
                (pool.overdrawn, "overdrew a capacity"),
                (pool.recorded_beyond, "recorded beyond a capacity"),
                (pool.trial_beyond, "booked beyond a capacity in a trial"),
            )
            if count
        )
        for pool in report.pools
        if not pool.problems
    ]
    verdict = (
        f"clean: {_count(len(report.pools), 'pool')}, and every balance agrees with the journal"
        if report.clean
        else f"NOT CLEAN: {_count(len(report.problems), 'problem')}"
    )
    return "\n".join([*lines, *report.problems, verdict])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
