"""Running a re-solve for a thread that belongs to someone else.

HiGHS fixes its thread count for each thread that calls it, and then refuses any other. On a user's thread,
their solves would break ours, or ours theirs. So each such thread has a second one, which solves for it.
"""

import os
import threading
import weakref
from queue import SimpleQueue

from bidprice.core.resolves import Resolve
from bidprice.policies.base import Plan
from bidprice.runtime import solving

Outcome = tuple[Plan | Exception, float]
Jobs = SimpleQueue[tuple[Resolve, SimpleQueue[Outcome]] | None]

_local = threading.local()


class _Solver:
    """Its thread ends with the thread that it serves. An executor would stop with the main thread."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self.jobs: Jobs = SimpleQueue()
        threading.Thread(target=_serve, args=(self.jobs,), name="bidprice-resolve", daemon=True).start()
        weakref.finalize(self, self.jobs.put, None).atexit = False


def solve_apart(job: Resolve) -> Outcome:
    """As `solve`, and the caller waits."""
    solver: _Solver | None = getattr(_local, "solver", None)
    if solver is None or solver.process != os.getpid():  # no thread survives a fork
        try:
            solver = _local.solver = _Solver()
        except RuntimeError:  # no thread can be started, as while Python exits
            return solving.solve(job)
    outcome: SimpleQueue[Outcome] = SimpleQueue()
    solver.jobs.put((job, outcome))
    return outcome.get()


def _serve(jobs: Jobs) -> None:
    while asked := jobs.get():
        asked[1].put(solving.solve(asked[0]))
        del asked  # or its sample would live until the next
