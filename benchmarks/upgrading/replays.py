"""Whether `replay --decisions` writes the same bytes as the release's, and how long each takes."""

import time
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import click

from benchmarks.upgrading.checking import TODAY, require
from tests.promises.release import Installation

_RUNS = 2  # the quicker counts, since the first may compile kernels


def cases(data: Path) -> dict[str, Path]:
    """The folders that hold a `pool.toml` and an `orders.csv`, by name."""
    files = [
        file for name in ("ads", "hotel", "airline/*") for file in sorted(data.glob(f"{name}/pool.toml"))
    ]
    if not files:
        raise click.BadParameter(f"{data} has no pool.toml in ads, hotel or airline/*", param_hint="--replay")
    return {str(file.parent.relative_to(data)): file.parent for file in files}


def check(folders: dict[str, Path], release: Installation, scratch: Path) -> Iterator[str]:
    different, outputs = [], {release: scratch / "release.csv", TODAY: scratch / "today.csv"}
    for name, folder in folders.items():
        runs = [[_seconds(code, folder, output) for code, output in outputs.items()] for _ in range(_RUNS)]
        then, now = map(min, zip(*runs, strict=True))
        old, new = (output.read_bytes().splitlines(keepends=True) for output in outputs.values())
        verdict = "the same bytes"
        if rows := [row for row, (a, b) in enumerate(zip_longest(old, new), 1) if a != b]:
            verdict = f"DIFFERENT in {len(rows):,} of {len(old):,} lines, from line {rows[0]:,}"
            different.append(name)
        yield f"{name}: {verdict}; the release took {then:.2f} s, and today's code {now:.2f} s"
    require(not different, f"the decisions differ on {', '.join(different)}")


def _seconds(code: Installation, folder: Path, output: Path) -> float:
    """For the whole command, from starting Python."""
    output.unlink(missing_ok=True)
    started = time.perf_counter()
    code.run("bidprice", "replay", folder / "pool.toml", folder / "orders.csv", "--decisions", output)
    return time.perf_counter() - started
