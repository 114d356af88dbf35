"""Whether a release's users can move to today's code: their programs, their stores, and their clusters.

The release is installed from the git history. Nothing is faked but the servers' clock.
"""

import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import click

from benchmarks.upgrading import clients, replays, rolling, stores
from tests.promises.release import Installation, install

Check = Callable[[Installation, Path], Iterator[str]]
"""Takes the release and a scratch folder, yields what holds, and raises if something does not."""

CHECKS: dict[str, Check] = {
    "clients": clients.check,
    "sqlite": stores.check_sqlite,
    "postgres": stores.check_postgres,
    "rolling": rolling.check,
}


@click.command()
@click.option("--commit", default="04a8372", show_default=True, help="The release.")
@click.option("--only", type=click.Choice(list(CHECKS)), multiple=True, help="May be repeated.")
@click.option(
    "--replay",
    "data",
    metavar="DATA",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="In place of the other checks, compare `replay --decisions` on DATA's ads, hotel and airline/*.",
)
@click.option(
    "--keep",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Install the release here, so that the next run need not install and compile it again.",
)
def main(commit: str, only: tuple[str, ...], data: Path | None, keep: Path | None) -> None:
    """Exits with 1 if a check fails."""
    checks = {name: CHECKS[name] for name in only or (() if data else CHECKS)}
    if data:
        checks["replay"] = partial(replays.check, replays.cases(data))
    with tempfile.TemporaryDirectory() as scratch:
        release = install(commit, keep or scratch)
        failed = [name for name, check in checks.items() if not _passes(name, check, release)]
    click.echo(f"FAILED against {commit}: {', '.join(failed)}" if failed else f"all holds against {commit}")
    sys.exit(1 if failed else 0)


def _passes(name: str, check: Check, release: Installation) -> bool:
    click.echo(name)
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        try:
            for finding in check(release, Path(folder)):
                click.echo(f"  {finding}")
        except Exception:
            click.echo(traceback.format_exc())
            return False
    click.echo(f"  passed in {time.perf_counter() - started:.0f} s")
    return True


if __name__ == "__main__":
    main()
