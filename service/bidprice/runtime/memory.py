"""One budget for all that a node's pools keep in memory. Samples shrink first; then new work is refused."""

import contextlib
import logging
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bidprice.core import sizes
from bidprice.core.pool import PoolCore
from bidprice.model.errors import Unavailable

log = logging.getLogger("bidprice")

_KEPT_FOR_SAMPLES = 0.1  # of the budget
_SMALLEST_SAMPLE = 2**13
_PROCESS_BYTES = 2**30  # the code and its libraries, and the largest requests while they are worked on
_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def default_budget() -> int:
    """Half of what is left of the machine's memory, or the container's, once the process itself has run."""
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(limit)[0] for limit in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _cgroup_limit_files():
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    smallest = min(limit for limit in limits if limit > 0)
    return max((smallest - _PROCESS_BYTES) // 2, smallest // 8)


def _cgroup_limit_files() -> Iterator[Path]:
    """Of the process's control group and all that hold it, in both versions of the interface."""
    groups = {"": "/", "memory": "/"}  # version 2 names no controller
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        yield from (_CGROUPS / controller / each / name for each in (own, *own.parents))


class Memory:
    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.sample_limit = budget
        """The most that any one pool's sample may take."""
        self._fixed: dict[str, int] = {}
        self._samples: dict[str, int] = {}
        self._all_fixed = self._all_samples = 0

    @property
    def used(self) -> int:
        return self._all_fixed + self._all_samples

    def check(self, more: int) -> None:
        """Raises unless there is room for so many bytes that cannot be given up again."""
        if more > 0 and self._all_fixed + more > (1 - _KEPT_FOR_SAMPLES) * self.budget:
            raise Unavailable(
                f"the node's memory budget of {self.budget / 2**20:,.0f} MiB has no room for this:"
                " end some holds, delete pools or histories, or raise --memory-mib",
                retry_after_seconds=5,
            )

    def count(self, name: str, pool: PoolCore) -> None:
        self.forget(name)
        self._fixed[name], self._samples[name] = sizes.fixed_memory(pool), sizes.sample_memory(pool)
        self._all_fixed += self._fixed[name]
        self._all_samples += self._samples[name]

    def forget(self, name: str) -> None:
        self._all_fixed -= self._fixed.pop(name, 0)
        self._all_samples -= self._samples.pop(name, 0)

    def rebalance(self) -> list[str]:
        """Set the limit on samples, so that the largest give way first. Returns the pools over it."""
        room = max(self.budget - self._all_fixed, _KEPT_FOR_SAMPLES * self.budget)
        if self._all_samples <= room:
            if 2 * self._all_samples < room:
                self.sample_limit = self.budget
            return []
        samples, limit = np.fromiter(self._samples.values(), np.int64), self.sample_limit
        while limit > _SMALLEST_SAMPLE and np.minimum(samples, limit).sum() > room:
            limit = limit * 3 // 4
        if self.sample_limit == self.budget != limit:
            log.warning("memory is short, so the largest pools learn from fewer orders")
        self.sample_limit = limit
        return [name for name, size in self._samples.items() if size > limit]
