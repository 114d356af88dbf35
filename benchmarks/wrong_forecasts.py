"""The share of hindsight that `auto` and `fcfs` earn in made-up seasons, when the forecast is wrong.

Try a change on the default part. Run `--held-out` once it is finished, to see whether it holds elsewhere.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import click
import numpy as np

from benchmarks.seasons import Season

Suite = dict[str, list[Season]]


def _suite(bases: Sequence[Season], shapes: Iterable[str], trends: Sequence[str], other: str) -> Suite:
    """Each row is every one of the `bases`, changed in one way. `other` is a shape for histories."""

    def varied(**changes: Any) -> list[Season]:
        return [replace(base, **changes) for base in bases]

    def remembered(past: dict[str, Any], **changes: Any) -> list[Season]:
        return [replace(season, history=replace(season, **past)) for season in varied(**changes)]

    count = bases[0].orders
    by_count = {"window": False, "horizon": 1.0}
    return {
        **{f"window: {shape}": varied(arrivals=shape) for shape in shapes},
        "count 40% too high": varied(window=False, horizon=1.4, horizon_error=0.35),
        "count 30% too low": varied(window=False, horizon=0.7, horizon_error=0.35),
        f"window and count: {other}": varied(arrivals=other, horizon=1.1),
        **{f"rewards {trend}": varied(rewards=trend, **by_count) for trend in trends},
        "groups": varied(group=3),
        "groups, with a history": remembered({}, group=3, arrivals=other),
        "a right history": remembered({}, arrivals=other, rewards=trends[0]),
        "a history of twice the volume": remembered({"orders": 2 * count}, arrivals=other),
        "a history of another shape": remembered({"arrivals": other}),
        "a history with other rewards": remembered({"rewards": trends[0]}, history_level=1.4),
        "re-solves 50 orders late": varied(arrivals=other, lag=50),
    }


TUNING = _suite(
    [
        Season("nearly equal", 3),
        Season("fares", 1.4),
        Season("fares", 6),
        Season("bids", 2.5),
        Season("stays", 2),
    ],
    (
        *("steady", "stops at 20:00", "nine to five", "day and night", "two peaks", "seven shifts"),
        *("flash sale", "both ends", "triples", "bell"),
    ),
    ("falling", "cycling", "halving"),
    "rising",
)
HELD_OUT = _suite(
    [
        Season(mix, load, orders=2500)
        for mix, load in (
            ("equal", 4),
            ("two prices", 1.6),
            ("long-tailed", 8),
            ("machines", 1.5),
            ("stays", 4),
        )
    ],
    (
        *("lunch break", "long tail", "presale and sale", "outage", "fades", "evening", "three waves"),
        *("deadline", "stops at 16:00"),
    ),
    ("climbing", "one slow wave", "dear at first"),
    "fades",
)


def _row(name: str, shares: Sequence[tuple[float, float]]) -> None:
    auto, fcfs = np.transpose(shares)
    print(f"| {name} | {auto.mean():.1f} | {fcfs.mean():.1f} | {(auto - fcfs).min():+.1f} |", flush=True)


@click.command(help=__doc__)
@click.option("--held-out", is_flag=True, help="Other shapes, mixes and loads.")
@click.option("--seeds", default=1, type=click.IntRange(1), show_default=True)
@click.option("--only", default="", help="The rows whose names hold this text.")
def main(held_out: bool, seeds: int, only: str) -> None:
    print("| Seasons | `auto` | `fcfs` | `auto` less `fcfs`, at worst |\n|---|--:|--:|--:|")
    everything = []
    for number, (name, seasons) in enumerate((HELD_OUT if held_out else TUNING).items()):
        if only in name:
            shares = [season.shares(100 * seed + number) for season in seasons for seed in range(seeds)]
            _row(name, shares)
            everything += shares
    if everything:
        _row("All", everything)


if __name__ == "__main__":
    main()
