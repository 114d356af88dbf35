"""Running one re-solve, whatever comes of it."""

import time

import numpy as np

from bidprice.core.resolves import Resolve
from bidprice.policies.base import Plan


def solve(job: Resolve) -> tuple[Plan | Exception, float]:
    """The plan or what went wrong, and the seconds that it took."""
    started = time.perf_counter()
    result: Plan | Exception
    try:
        with np.errstate(all="ignore"):  # extreme amounts may overflow, and `Plan.check` sees to the result
            result = job.run()
    except Exception as error:
        result = error
    return result, time.perf_counter() - started
