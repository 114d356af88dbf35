"""Setting the interpreter up so that no request waits long for it."""

import contextlib
import ctypes
import gc
import sys
import time
from collections.abc import Callable

_LONG_COLLECTION_SECONDS = 0.01
_M_ARENA_MAX = -8


def share_heaps() -> None:
    """Call it before threads start. glibc reserves 64 MiB for each, which a cap on address space counts."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def keep_pauses_short() -> None:
    # The store's thread needs the GIL for a moment between its calls, and by default waits 5 ms for it.
    sys.setswitchinterval(0.0002)
    # What is loaded by now lives for ever, and a request makes few cycles: spare both the collector.
    gc.collect()
    gc.freeze()
    gc.set_threshold(4000, 1, 1)
    if not any(isinstance(it, SurvivorFreezer) for it in gc.callbacks):
        gc.callbacks.append(SurvivorFreezer())


class SurvivorFreezer:
    """Later collections skip what survives a long one, such as pools or a sync's lists. Neither has cycles.

    It must not list the survivors. A thread that is filling a tuple fails if such a list refers to that.
    """

    def __init__(self, clock: Callable[[], float] = time.thread_time) -> None:
        self._clock, self._started = clock, 0.0

    def __call__(self, phase: str, about: dict[str, int]) -> None:
        if phase == "start":
            self._started = self._clock()
        elif about["generation"] == 2 and self._clock() - self._started > _LONG_COLLECTION_SECONDS:
            gc.freeze()
