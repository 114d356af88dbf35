"""Mixed faults on three nodes under load, with the default lease: the time to resume, and nothing lost.

The time runs from the fault until every pool has decided an order sent after it. For PostgreSQL it runs
from the crash, so it includes the restart; for a rolling restart it is the longest of the three hand-overs.
"""

import random
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import click
from tqdm import tqdm

from tests.support.buyers import SETTINGS, Buyers
from tests.support.cluster import Cluster
from tests.support.postgres import Postgres
from tests.support.server import until

TARGET_SECONDS = 10.0
POOLS = [f"pool-{number}" for number in range(6)]


class Faults:
    """Each does its harm to a node, returns the time to resume, and leaves all three running."""

    def __init__(self, postgres: Any, cluster: Any, buyers: Any) -> None:
        self._postgres, self._cluster, self._buyers = postgres, cluster, buyers

    def kill(self, node: int) -> float:
        seconds = self._time(self._cluster.nodes[node].kill)
        self._cluster.start(node)
        return seconds

    def pause(self, node: int) -> float:
        seconds = self._time(lambda: self._cluster.pause(node))
        until(lambda: node not in self._cluster.owners().values())
        self._cluster.resume(node)
        return seconds

    def crash_postgres(self, _: int) -> float:
        def crash() -> None:
            self._postgres.stop(crash=True)
            self._postgres.start()

        return self._time(crash)

    def cut(self, node: int) -> float:
        return self._time(lambda: self._cluster.cut_a_commit(node))

    def stall(self, node: int) -> float:
        return self._time(self._cluster.proxies[node].stall_open_connections)

    def roll(self, _: int) -> float:
        seconds = []
        for node in range(len(self._cluster.nodes)):
            seconds.append(self._time(self._cluster.nodes[node].stop))
            self._cluster.start(node)
        return max(seconds)

    def _time(self, harm: Callable[[], object]) -> float:
        started = time.monotonic()
        harm()
        self._buyers.wait_for_decisions()
        return time.monotonic() - started


FAULTS: dict[str, Callable[[Faults, int], float]] = {
    "kill -9 of an owner": Faults.kill,
    "an owner stopped past its lease": Faults.pause,
    "PostgreSQL crashed and restarted": Faults.crash_postgres,
    "a connection cut during a commit": Faults.cut,
    "a pooler that stalls its open connections": Faults.stall,
    "a rolling restart": Faults.roll,
}


def play(postgres: Any, cluster: Any, rounds: int, seed: int) -> tuple[dict[str, list[float]], int]:
    """The times to resume, by fault, and how many answers were checked."""
    draw, times = random.Random(seed), defaultdict(list)
    names = (list(FAULTS) * rounds)[:rounds]
    draw.shuffle(names)
    with Buyers(cluster.urls, POOLS) as buyers:
        faults = Faults(postgres, cluster, buyers)
        for number, name in enumerate(tqdm(names, unit=" rounds", disable=None), 1):
            cluster.settle()
            buyers.wait_for_decisions()
            # More capacity in every round, so that each fault meets a resource that is about to run out.
            more = {"resources": {"scarce": SETTINGS["resources"]["scarce"] + 10 * number}}
            for pool in POOLS:
                cluster.ask("PATCH", f"/pools/{pool}", json=more)
            times[name].append(FAULTS[name](faults, cluster.owners()[draw.choice(POOLS)]))
    buyers.check(cluster)
    return times, sum(map(len, buyers.answers.values()))


@click.command(help=__doc__)
@click.option("--rounds", default=50, type=click.IntRange(1, 1000), show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(rounds: int, seed: int) -> None:
    with Postgres() as postgres, Cluster(postgres.new_database()) as cluster:
        for pool in POOLS:
            cluster.ask("PUT", f"/pools/{pool}", json=SETTINGS)
        times, answers = play(postgres, cluster, rounds, seed)
    print("| Fault | Rounds | Median to resume, s | Longest, s | Target |\n|---|---|---|---|---|")
    for name in filter(times.get, FAULTS):
        longest = max(times[name])
        print(
            f"| {name} | {len(times[name])} | {statistics.median(times[name]):.1f} | {longest:.1f} "
            f"| {TARGET_SECONDS:g} s: {'met' if longest <= TARGET_SECONDS else 'MISSED'} |"
        )
    print(f"\n{answers:,} answers: none lost or changed, nothing oversold, and the audit is clean")


if __name__ == "__main__":
    main()
