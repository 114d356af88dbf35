"""Rounds of `kill -9` under concurrent load: no answer lost or changed, and nothing oversold."""

import tempfile
from pathlib import Path

import click
from tqdm import trange

from tests.support.kill_rounds import Rounds


@click.command()
@click.option("--rounds", default=100, type=click.IntRange(1))
@click.option("--seed", default=1)
def main(rounds: int, seed: int) -> None:
    """Stops at the first broken promise."""
    with tempfile.TemporaryDirectory() as folder:
        game = Rounds(Path(folder, "data"), seed)
        for _ in trange(rounds, unit=" rounds", disable=None):
            game.play()
        seen = game.finish()
    for what, count in sorted(seen.items()):
        click.echo(f"{what:20}{count:>12,}")
    click.echo("no answer was lost or changed, nothing was oversold, and the audit is clean")


if __name__ == "__main__":
    main()
