"""The flags and the output that `replay`, `simulate`, `reproduce` and `plan` share."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bidprice.model.limits import MAX_HORIZON, MAX_RESOURCES

if TYPE_CHECKING:
    from bidprice.lab.results import Row
    from bidprice.lab.running import Progress

Command = TypeVar("Command", bound=Callable[..., Any])

# Spelled out so that --help loads neither pydantic nor NumPy. A test holds them to their tables.
POLICY_NAMES = (
    *("auto", "multi-phase", "multi-start", "lp"),
    *("first-order", "first-order-restart", "infrequent", "fcfs"),
)
INPUT_NAMES = ("I", "I-text", "II", "II-authors", "III", "III-authors", "finite")

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
COUNT = click.IntRange(1, MAX_HORIZON)
_RESOURCES = click.IntRange(1, MAX_RESOURCES)
TRIALS = click.IntRange(1, 10**6)


class Positive(click.types.FloatParamType):
    """`click.FloatRange` lets NaN through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a finite number above zero", param, ctx)
        return number


def _in_a_folder(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """Refused now, and not after a long run."""
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


def output_option(flag: str, metavar: str, text: str) -> Callable[[Command], Command]:
    kind = click.Path(dir_okay=False, writable=True, path_type=Path)
    return click.option(flag, type=kind, metavar=metavar, callback=_in_a_folder, help=text)


def policies_option(default: str) -> Callable[[Command], Command]:
    text = f"May be repeated, to compare policies. By default {default}."
    return click.option("--policy", "policies", type=click.Choice(POLICY_NAMES), multiple=True, help=text)


input_option = click.option(
    "--input", "input_name", type=click.Choice(INPUT_NAMES), default="I", help="The law of the orders."
)
resources_option = click.option("--resources", type=_RESOURCES, metavar="M", default=5, help="The paper's m.")
resources_per_order_option = click.option(
    "--resources-per-order",
    type=_RESOURCES,
    metavar="K",
    help="Each order asks for K resources, chosen at random. By default it asks for all.",
)
lag_option = click.option(
    "--lag",
    type=click.IntRange(0, MAX_HORIZON),
    metavar="N",
    default=0,
    help="Each re-solve ends this many orders late.",
)
resolve_every_option = click.option(
    "--resolve-every", type=COUNT, metavar="F", help="Orders between re-solves: the paper's f."
)
seed_option = click.option(
    "--seed", type=click.IntRange(0), metavar="N", default=0, help="The same seed gives the same streams."
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Worker processes. By default one a core."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")


@contextmanager
def progress_bar(name: str, total: float, unit: str = "") -> Iterator["Progress"]:
    """On standard error. Without a unit, only the share done is shown. A log file gets few updates."""
    from tqdm import tqdm

    with tqdm(
        desc=name,
        total=total,
        unit=f" {unit}",
        bar_format=None if unit else "{l_bar}{bar}| [{elapsed}<{remaining}]",
        mininterval=0.1 if sys.stderr.isatty() else 10,
        smoothing=0.05,
        leave=not sys.stderr.isatty(),
    ) as bar:
        yield bar.update


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"bidprice: warning: {warning}", err=True)


def show_results(rows: Sequence["Row"], *, as_json: bool) -> None:
    from bidprice.lab.tables import as_text, results_table

    click.echo(json.dumps({"results": rows}, indent=2) if as_json else as_text(results_table(rows)))
