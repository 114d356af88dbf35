"""`bidprice replay`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from bidprice.cli import lab_options as shared
from bidprice.cli.file_options import file_options
from bidprice.files.options import ReadOptions
from bidprice.model.errors import InvalidInput

if TYPE_CHECKING:
    from bidprice.lab.backtest import Backtest
    from bidprice.model.settings import PolicyName

_PLAIN_CAP: "PolicyName" = "fcfs"
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(short_help="See what each policy would have earned on a file of orders.")
@click.argument("pool_file", type=_FILE)
@click.argument("order_file", type=_FILE)
@shared.policies_option("the pool file's")
@shared.lag_option
@shared.resolve_every_option
@shared.output_option("--decisions", "OUT.csv", "Write each order's answer, in the file's order.")
@shared.output_option("--report", "OUT.html", "Write a self-contained page of charts.")
@shared.json_option
@file_options
def replay(
    pool_file: Path,
    order_file: Path,
    policies: tuple["PolicyName", ...],
    lag: int,
    resolve_every: int | None,
    decisions: Path | None,
    report: Path | None,
    as_json: bool,
    read_options: ReadOptions,
) -> None:
    """Run ORDER_FILE through the pool of POOL_FILE, and compare the revenue with hindsight.

    Hindsight is the most that any policy could have earned, knowing every order. Seasons are summed.
    The table and the report always show fcfs, a plain cap, as well.
    """
    if decisions and len(set(policies)) > 1:
        raise click.UsageError("--decisions holds one policy's answers: give --policy only once")
    _check_outputs([pool_file, order_file], {"--decisions": decisions, "--report": report})

    from bidprice.files.export import write_decisions
    from bidprice.lab.results import failures, losses, summed

    backtest, ids = _load(pool_file, order_file, resolve_every, read_options)
    results, asked = {}, dict.fromkeys(policies or [backtest.settings.policy])
    for policy in asked if as_json and not report else asked | dict.fromkeys([_PLAIN_CAP]):
        with shared.progress_bar(policy, backtest.orders, "orders") as progress:
            results[policy], answers = backtest.replay(policy, lag, progress)
        shared.warn(failures(policy, results[policy]))
        if decisions and policy in asked:
            # An order without an id is known by its place in the file.
            given = ids or [""] * len(answers)
            write_decisions(decisions, [name or str(row) for row, name in enumerate(given, 1)], answers)
    if report:
        from bidprice.lab.report import replay_report

        report.write_text(replay_report(order_file.name, backtest, results, lag), encoding="utf-8")
    rows = [summed(policy, seasons) for policy, seasons in results.items() if policy in asked or not as_json]
    shared.show_results(rows, as_json=as_json)
    for loss in [] if as_json else losses(rows, backtest.settings):
        click.echo(f"\n{loss}")


def _check_outputs(inputs: list[Path], outputs: dict[str, Path | None]) -> None:
    taken = {path.resolve() for path in inputs}
    for flag, path in outputs.items():
        if path and path.resolve() in taken:
            raise click.UsageError(f"{flag} would overwrite {path}, which this command also uses")
        if path:
            taken.add(path.resolve())


def _load(
    pool_file: Path, order_file: Path, resolve_every: int | None, options: ReadOptions
) -> tuple["Backtest", list[str] | None]:
    from bidprice.files.order_file import read_orders
    from bidprice.files.pool_file import read_pool_file
    from bidprice.lab.backtest import Backtest

    pool = read_pool_file(pool_file, options)
    settings = pool.settings.replace(resolve_every=resolve_every or pool.settings.resolve_every)
    orders = read_orders(order_file, settings, options)
    try:
        backtest = Backtest.of(settings, orders, pool.history)
    except InvalidInput as error:
        raise InvalidInput(f"{order_file}: {error}") from None
    shared.warn([*pool.warnings, *backtest.warnings])
    return backtest, orders.ids
