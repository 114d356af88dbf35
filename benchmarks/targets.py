"""Printing measured figures beside their targets, as rows of a Markdown table."""

import time
from collections.abc import Callable
from pathlib import Path

import click

data_argument = click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))


def heading() -> None:
    print("| What | Measured | Target |\n|---|---|---|", flush=True)


def row(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else ": met" if met else ": MISSED"
    print(f"| {what} | {measured} | {target}{verdict} |", flush=True)


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
