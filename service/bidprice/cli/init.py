"""`bidprice init`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bidprice.cli import lab_options as shared
from bidprice.cli.file_options import file_options
from bidprice.files.options import ReadOptions, Unclear, as_flags, typed_in_a_shell

if TYPE_CHECKING:
    from bidprice.lab.starting.draft import Draft


def _capacities(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, float]:
    found: dict[str, float] = {}
    for entry in given:
        name, _, capacity = (part.strip() for part in entry.rpartition("="))
        if not name or name in found:
            raise click.BadParameter("must be NAME=CAPACITY, such as rooms=40, once for each resource")
        found[name] = shared.Positive().convert(capacity, param, ctx)
    return found


@click.command(short_help="Write a pool file for an export of your orders.")
@click.argument("order_file", type=shared.EXISTING_FILE)
@click.option(
    "--resource",
    "capacities",
    metavar="NAME=CAPACITY",
    multiple=True,
    callback=_capacities,
    help="What you sell and how much of it, as in rooms=40. May be repeated. By default it is guessed.",
)
@click.option("--time-zone", metavar="NAME", default="UTC", help="Of the times that name none.")
@shared.output_option("--output", "POOL.toml", "Where to write the pool file. By default pool.toml.")
@click.option("--force", is_flag=True, help="Overwrite the pool file, if there is one.")
@file_options
def init(
    order_file: Path,
    capacities: dict[str, float],
    time_zone: str,
    output: Path | None,
    force: bool,
    read_options: ReadOptions,
) -> None:
    """Look at ORDER_FILE, and write a pool file with which to replay it and to serve.

    At a terminal it asks about what is unclear. Elsewhere it stops, and names the flag that would settle it.
    """
    output = output or Path("pool.toml")
    if output.exists() and output.samefile(order_file):
        raise click.UsageError(f"--output would overwrite {order_file}, which this command reads")
    if os.path.lexists(output) and not force:
        if not (_at_a_terminal() and _choose(f"{output} exists.", ["keep it", "overwrite it"])):
            raise click.UsageError(
                f"{output} exists: give --force to overwrite it, or --output to name another"
            )
        force = True

    from bidprice.lab.starting import writing

    draft = _draft(order_file, capacities, time_zone, read_options)
    text = writing.pool_file(draft, _as_seen_from(output, order_file))
    with output.open("w" if force else "x", encoding="utf-8") as file:
        file.write(text)
    shared.warn(draft.warnings)
    click.echo("\n".join([f"The columns of {order_file}:", *writing.account(draft), ""]))
    click.echo("\n".join([*draft.overview.lines(order_file.name), "", f"Wrote {output}."]))
    command = f"bidprice replay {typed_in_a_shell(str(output))} {typed_in_a_shell(str(order_file))}"
    if draft.guessed:
        named = ", ".join(draft.guessed) if len(draft.guessed) < 5 else "each resource"
        click.echo(f"The capacity of {named} is a guess: put the real one in that file.")
    scale = " --capacity-scale 0.8" if draft.overview.fits and not draft.may_have_sold_out else ""
    click.echo(f"Next:\n  {command}{scale} --report report.html")


def _draft(path: Path, capacities: dict[str, float], time_zone: str, options: ReadOptions) -> "Draft":
    from bidprice.lab.starting.draft import draft_pool

    while True:
        try:
            return draft_pool(path, capacities, time_zone, options)
        except Unclear as unclear:
            if not (_at_a_terminal() and unclear.answers):
                raise
            question = str(unclear).replace(". If ", ".\nIf ")
            chosen = _choose(question, list(map(as_flags, unclear.answers)))
            options = options.answered(unclear.answers[chosen])


def _at_a_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()


def _choose(question: str, answers: list[str]) -> int:
    click.echo("\n".join([question, *(f"  {number}. {it}" for number, it in enumerate(answers, 1))]))
    try:
        number: int = click.prompt("Which", type=click.IntRange(1, len(answers)))
    except click.Abort:
        raise click.exceptions.Exit(130) from None
    return number - 1


def _as_seen_from(pool_file: Path, order_file: Path) -> str:
    """Relative if it lies in or below the pool file's folder, so that the two can move together."""
    path, folder = order_file.parent.resolve() / order_file.name, pool_file.parent.resolve()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
