"""The first `replay` and `serve` after an install, which compile kernels, against the second."""

import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable

import click

from benchmarks.targets import heading, row, seconds_of
from tests.support.server import BIDPRICE, Server


def replay(example: str, cache: str) -> float:
    command = [*BIDPRICE, "replay", f"examples/{example}/pool.toml", f"examples/{example}/orders.csv"]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return seconds_of(lambda: subprocess.run(command, env=environment, capture_output=True, check=True))


def serve(example: str, cache: str) -> float:
    with tempfile.TemporaryDirectory() as data:
        server = Server(f"examples/{example}/pool.toml", "--data", data, env={"NUMBA_CACHE_DIR": cache})
        try:
            return seconds_of(server.wait_until_ready)
        finally:
            server.close()


def twice(command: Callable[[str, str], float], example: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        return command(example, cache), command(example, cache)


@click.command(help=__doc__)
@click.option("--turns", default=3, type=click.IntRange(1, 99), show_default=True)
def main(turns: int) -> None:
    heading()
    for command, example in ((replay, "budget"), (replay, "hotel"), (serve, "budget"), (serve, "hotel")):
        pairs = [twice(command, example) for _ in range(turns)]
        first, second = map(statistics.median, zip(*pairs, strict=True))
        ratio = statistics.median(a / b for a, b in pairs)
        what = f"`{command.__name__}` of the {example} example"
        measured = f"{first:.1f} s, then {second:.1f} s: {ratio:.1f} times"
        if (command, example) == (replay, "budget"):
            row(what, measured, "3 times", ratio <= 3)
        else:
            row(what, measured)


if __name__ == "__main__":
    main()
