"""The stateful property test of the suite, for a million steps."""

import logging
import time
from collections import Counter
from pathlib import Path

import click
from tqdm import tqdm

from tests.support.model_check import run_episode

EPISODE_STEPS = 2000
_IN_MEMORY = Path("/dev/shm")  # faults are injected above the disk, so waiting for it would add nothing


@click.command()
@click.option("--steps", default=10**6, type=click.IntRange(1))
@click.option("--seed", default=1000, help="The first pool's; each pool takes the next.")
def main(steps: int, seed: int) -> None:
    """Stops at the first disagreement, and names the seed that repeats it."""
    logging.disable(logging.ERROR)  # the faults are on purpose
    seen: Counter[str] = Counter()
    started, pools = time.perf_counter(), 0
    with tqdm(total=steps, unit=" steps", disable=None) as bar:
        while seen["steps"] < steps:
            episode = run_episode(seed + pools, EPISODE_STEPS, _IN_MEMORY if _IN_MEMORY.is_dir() else None)
            seen, pools = seen + episode, pools + 1
            bar.update(episode["steps"])
    for what, count in sorted(seen.items()):
        click.echo(f"{what:24}{count:>12,}")
    click.echo(
        f"no disagreement in {seen['steps']:,} steps on {pools} pools, {time.perf_counter() - started:.0f} s"
    )


if __name__ == "__main__":
    main()
