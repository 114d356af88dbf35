"""`bidprice loadtest`."""

import json
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from bidprice.cli import lab_options as shared
from bidprice.cli.file_options import file_options
from bidprice.cli.platform import require_posix
from bidprice.files.options import ReadOptions

if TYPE_CHECKING:
    from bidprice.model.settings import PolicyName

_PATH = click.Path(exists=True, dir_okay=False, path_type=Path)
_OVERRULED = {
    "pool": ("pool_file", "policy", "resources"),
    "model_calls": ("pool", "order_file", "input_name", "resources", "resources_per_order"),
    "order_file": ("input_name", "resources", "resources_per_order", "seed"),
}


@click.command(short_help="Measure a running service, and check its ledger.")
@click.argument("url")
@click.option("--orders", type=int, metavar="N", help="How many. By default 100,000, or the file's.")
@click.option("--seconds", type=float, metavar="S", help="Stop after this long.")
@click.option("--rate", type=float, metavar="R", help="Requests a second. By default, as fast as it can.")
@click.option("--batch", default=1, metavar="N", help="Orders a request.")
@click.option("--connections", default=64, metavar="N", help="Requests that may be under way at once.")
@click.option("--ids/--no-ids", default=True, help="Give each order an id, as the client does.")
@click.option("--timeout-seconds", default=10.0, metavar="S", help="How long to wait for an answer.")
@shared.input_option
@shared.resources_option
@shared.resources_per_order_option
@shared.seed_option
@click.option("--model-calls", is_flag=True, help="Send holds on three caps of a calendar, and settle each.")
@click.option("--order-file", type=_PATH, help="Send this file's orders, in place of a paper input.")
@click.option("--pool-file", type=_PATH, help="With --order-file: make the scratch pool like this one.")
@click.option("--policy", type=click.Choice(shared.POLICY_NAMES), help="The scratch pool's policy.")
@click.option("--pool", metavar="ID", help="Send to this pool, and really sell its capacity.")
@click.option(
    "--key",
    envvar=["BIDPRICE_ADMIN_KEY", "BIDPRICE_CLIENT_KEY"],
    show_envvar=True,
    help="A scratch pool needs an admin key.",
)
@shared.json_option
@file_options
def loadtest(
    url: str,
    input_name: str,
    resources: int,
    resources_per_order: int | None,
    seed: int,
    model_calls: bool,
    order_file: Path | None,
    pool_file: Path | None,
    policy: "PolicyName | None",
    pool: str | None,
    key: str | None,
    as_json: bool,
    read_options: ReadOptions,
    **load: Any,
) -> int:
    """Send orders to the service at URL; report its speed and regret, and check its ledger.

    The orders go to a scratch pool, which is deleted afterwards. The exit status is 1 if the ledger
    disagrees with the answers.
    """
    _check_flags(click.get_current_context())

    require_posix("loadtest")

    from bidprice.lab.loadtest import FileSource, Load, PaperSource, load_test
    from bidprice.lab.loadtest.model_calls import ModelCalls

    drawn = ModelCalls(seed) if model_calls else PaperSource(input_name, resources, resources_per_order, seed)
    with _stop_on_signal() as stop:
        report = load_test(
            url,
            Load(**load),
            FileSource(order_file, pool_file, read_options) if order_file else drawn,
            pool=pool,
            policy=policy,
            key=next(iter((key or "").replace(",", " ").split()), None),  # the service's variables hold lists
            stop=stop,
            meter=lambda total: shared.progress_bar("sending", total or 0, "orders"),
        )
    shared.warn(report.warnings)
    click.echo(json.dumps(asdict(report), indent=2) if as_json else report.as_text())
    return 1 if report.ledger.status == "failed" else 130 if stop.is_set() else 0


def _check_flags(context: click.Context) -> None:
    flags = {parameter.name: parameter.opts[0] for parameter in context.command.params}
    given = {name for name in context.params if context.get_parameter_source(name) != ParameterSource.DEFAULT}
    for name, others in _OVERRULED.items():
        if name in given and (clashes := sorted(given.intersection(others))):
            raise click.UsageError(f"{flags[clashes[0]]} cannot go with {flags[name]}")
    if "pool_file" in given and "order_file" not in given:
        raise click.UsageError("--pool-file needs --order-file")


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    """The first signal ends the sending, and the report still comes. A second gives up on that."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
