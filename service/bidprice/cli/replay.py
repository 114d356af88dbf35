"""`bidprice replay`."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bidprice.cli import lab_options as shared
from bidprice.cli.file_options import file_options
from bidprice.files.options import ReadOptions
from bidprice.model.errors import InvalidInput

if TYPE_CHECKING:
    from bidprice.files.order_file import OrderFile
    from bidprice.files.pool_file import PoolFile
    from bidprice.lab.backtest import Backtest, Replayed
    from bidprice.lab.overview import Overview
    from bidprice.lab.sales import SalesRecord
    from bidprice.model.settings import PolicyName

_PLAIN_CAP: "PolicyName" = "fcfs"
_FAIR_CAP = "fcfs is shown without overbooking, as it would earn less if it overbooked and paid for that."


@click.command(short_help="See what each policy would have earned on a file of orders.")
@click.argument("pool_file", type=shared.EXISTING_FILE)
@click.argument("order_file", type=shared.EXISTING_FILE)
@shared.policies_option("the pool file's")
@click.option(
    "--capacity-scale",
    "scales",
    type=shared.Positive(),
    metavar="X",
    multiple=True,
    help="Replay with X times the capacity, such as 0.8. May be repeated.",
)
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
    scales: tuple[float, ...],
    lag: int,
    resolve_every: int | None,
    decisions: Path | None,
    report: Path | None,
    as_json: bool,
    read_options: ReadOptions,
) -> None:
    """Run ORDER_FILE through the pool of POOL_FILE, and compare the revenue with hindsight.

    With --sales-only, the revenue is also compared with what the file's sales earned.
    Hindsight is the most that any policy could have earned, knowing every order. Seasons are summed.
    The table and the report always show fcfs, a plain cap, and the pool's own capacity as well.
    """
    for flag, given in (("--policy", policies), ("--capacity-scale", scales)):
        if decisions and len(set(given)) > 1:
            raise click.UsageError(f"--decisions holds the answers of one replay: give {flag} only once")

    from bidprice.kernels.meanwhile import compiled_meanwhile
    from bidprice.lab.report import replay_report
    from bidprice.lab.results import Row, losses, summed
    from bidprice.runtime.warm_up import ahead_of

    pool, file = _load(pool_file, order_file, resolve_every, read_options)
    inputs = [pool_file, order_file, *(path for path, _ in pool.sources)]
    _check_outputs(inputs, {"--decisions": decisions, "--report": report})
    click.get_current_context().with_resource(compiled_meanwhile(*ahead_of(pool.settings)))
    with _naming(order_file):
        overview = _begin(pool, file, order_file.name, as_json=as_json)
        sales = _sales(pool, file) if pool.reading.sales_only else None
    asked_scales, asked_policies = scales or (1.0,), policies or (pool.settings.policy,)
    shows_more = bool(report) or not as_json
    rows, remarks = list[Row](), list[str]()
    for scale in sorted({*asked_scales, *[1.0] * shows_more}):
        with _naming(order_file):
            backtest = _backtest(pool, file, sales, scale, warns=not rows)
        played = {}
        for policy in dict.fromkeys([*asked_policies, *[_PLAIN_CAP] * shows_more]):
            is_asked = scale in asked_scales and policy in asked_policies
            played[policy] = it = _replay(backtest, policy, lag, decisions if is_asked else None, file)
            rows.append(row := summed(policy, it.seasons) | ({"capacity_scale": scale} if scales else {}))
            if sales:
                row |= sales.figures(row["revenue"], it.as_played, is_comparable=scale == 1)
                remarks += [sales.sentence(row)] if scale == 1 and policy == asked_policies[0] else []
            if it.settings.overbooking != backtest.settings.overbooking and _FAIR_CAP not in remarks:
                remarks.append(_FAIR_CAP)
        if scale == asked_scales[0]:
            charted = backtest, played
    remarks += losses(rows, pool.settings) if shows_more else []
    if report:
        verdict = [] if sales else overview.verdict()
        page = replay_report(
            order_file.name,
            *charted,
            lag,
            rows=rows,
            overview=overview,
            remarks=verdict + remarks,
            sales=sales if asked_scales[0] == 1 else None,
        )
        report.write_text(page, encoding="utf-8")
    if as_json:
        rows = [
            it
            for it in rows
            if it["policy"] in asked_policies and it.get("capacity_scale", 1) in asked_scales
        ]
    shared.show_results(rows, as_json=as_json)
    for remark in remarks:
        click.echo(f"\n{remark}", err=as_json)


def _check_outputs(inputs: list[Path], outputs: dict[str, Path | None]) -> None:
    taken = set(map(_identity, inputs))
    for flag, path in outputs.items():
        if path and _identity(path) in taken:
            raise click.UsageError(f"{flag} would overwrite {path}, which this command also uses")
        if path:
            taken.add(_identity(path))


def _identity(path: Path) -> object:
    """The same for every name of a file: a link, or another letter case where that does not count."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()


def _load(
    pool_file: Path, order_file: Path, resolve_every: int | None, options: ReadOptions
) -> tuple["PoolFile", "OrderFile"]:
    from bidprice.files.order_file import read_orders
    from bidprice.files.pool_file import read_pool_file
    from bidprice.model.names import with_names

    pool = read_pool_file(pool_file, options, replayed=order_file)
    settings = pool.settings.replace(resolve_every=resolve_every or pool.settings.resolve_every)
    file = read_orders(order_file, settings, pool.reading)
    return replace(pool.for_replaying(file.seasons), settings=with_names(settings, file.made)), file


@contextmanager
def _naming(order_file: Path) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{order_file}: {error}") from None


def _begin(pool: "PoolFile", file: "OrderFile", name: str, *, as_json: bool) -> "Overview":
    """Says what was read, before the long work starts."""
    from bidprice.lab.overview import MOST_OVERSOLD, Overview

    overview = Overview.of(pool.settings, file, pool.history)
    if pool.reading.sales_only and overview.load > MOST_OVERSOLD:
        shared.warn(
            [
                f"{name} is said to hold sales alone, but they take {overview.load:,.1f} times the capacity "
                f"of {overview.fullest}: it may be misread, and any gain false"
            ]
        )
    paragraphs = [] if pool.reading.sales_only else overview.verdict()
    verdict = [f"\n{textwrap.fill(paragraph, 100, break_on_hyphens=False)}" for paragraph in paragraphs]
    click.echo("\n".join([*overview.lines(name), *verdict, ""]), err=as_json)
    return overview


def _sales(pool: "PoolFile", file: "OrderFile") -> "SalesRecord":
    from bidprice.lab.parts import parts_of
    from bidprice.lab.sales import SalesRecord

    return SalesRecord.of(pool.settings, parts_of(pool.settings, file)[0])


def _backtest(
    pool: "PoolFile", file: "OrderFile", sales: "SalesRecord | None", scale: float, *, warns: bool
) -> "Backtest":
    from bidprice.lab.backtest import Backtest
    from bidprice.lab.scales import scaled

    backtest = Backtest.of(scaled(pool.settings, scale), file, pool.history, sales)
    shared.warn([*pool.warnings, *backtest.warnings] if warns else [])
    return backtest


def _replay(
    backtest: "Backtest", policy: "PolicyName", lag: int, decisions: Path | None, file: "OrderFile"
) -> "Replayed":
    from bidprice.files.export import write_decisions
    from bidprice.lab.results import failures

    with shared.progress_bar(policy, backtest.orders, "orders") as progress:
        seasons, answers, _, _ = replayed = backtest.replay(policy, lag, progress)
    shared.warn(failures(policy, seasons))
    if decisions:
        # An order without an id is known by its place in the file.
        given = file.ids or [""] * len(answers)
        write_decisions(
            decisions, [name or str(row) for row, name in enumerate(given, 1)], answers, file.option_names
        )
    return replayed
