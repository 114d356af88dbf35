"""What the largest inputs cost, and how long another pool waits meanwhile.

Each case gets a new server whose address space is capped at 2 GiB, and runs at a tenth of its size and in
full. All the while another process sends one pool an order every few milliseconds. Exits with 1 if that
pool waits too long or gets an error, if a lease is lost, or if a case's cost grows faster than its size.
"""

import re
from contextlib import ExitStack

import click

from benchmarks.isolating import books, budgets, calendars, floods, limits, lives, options, reports
from benchmarks.isolating.stand import CASES, Cost, Stand
from tests.support.postgres import Postgres

LONGEST_WAIT_SECONDS = 0.1
MOST_GROWTH = 15.0  # for ten times the input
# A smaller cost than these is mostly noise, and counts as this much.
_LEAST_SECONDS, _LEAST_BYTES = 0.05, 16 * 2**20


def growth(small: Cost, full: Cost) -> tuple[float, float]:
    return full.seconds / max(small.seconds, _LEAST_SECONDS), full.memory / max(small.memory, _LEAST_BYTES)


@click.command(help=__doc__)
@click.option("--only", default="", metavar="PATTERN", help="The cases whose names match.")
@click.option("--postgres", is_flag=True, help="Serve from PostgreSQL, under a lease of 2 s.")
@click.option("--full-only", is_flag=True, help="Leave out the runs at a tenth of the size.")
def main(only: str, postgres: bool, full_only: bool) -> None:
    cases = {
        name: case
        for module in (limits, floods, lives, calendars, options, books, reports, budgets)
        for name, case in CASES[module.__name__].items()
    }
    missed = []
    print("| Case | Seconds | MiB | Times those of a tenth | Another pool's worst wait, ms |")
    print("|---|--:|--:|--:|--:|")
    with ExitStack() as stack:
        database = stack.enter_context(Postgres()) if postgres else None
        for name, case in cases.items():
            if not re.search(only, name):
                continue
            costs = []
            for share in (0.1, 1.0) if case.scales and not full_only else (1.0,):
                with Stand(database.new_database() if database else None, share) as stand:
                    case.run(stand)
                    costs.append(stand.cost)
            full, wait = costs[-1], max(cost.worst_wait for cost in costs)
            times = growth(*costs) if len(costs) > 1 else None
            faults = [fault for cost in costs for fault in cost.faults]
            faults += ["the wait"] * (wait > LONGEST_WAIT_SECONDS)
            faults += ["the growth"] * bool(times and max(times) > MOST_GROWTH)
            grown = f"{times[0]:.0f}; {times[1]:.0f}" if times else ""
            verdict = f" MISSED: {', '.join(faults)}" if faults else ""
            cells = f"{full.seconds:.1f} | {full.memory / 2**20:.0f} | {grown} | {wait * 1e3:.0f}{verdict}"
            print(f"| {name}{full.note} | {cells} |", flush=True)
            missed += faults
    raise SystemExit(bool(missed))


if __name__ == "__main__":
    main()
