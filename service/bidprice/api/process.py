"""Setting the interpreter up so that no request waits long for it."""

import contextlib
import ctypes
import gc
import sys
import time

_LONGEST_COLLECTION_SECONDS = 0.01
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
    gc.set_threshold(20_000, 2, 2)
    if _freeze_after_a_long_collection not in gc.callbacks:
        gc.callbacks.append(_freeze_after_a_long_collection)


_started = 0.0


def _freeze_after_a_long_collection(phase: str, about: dict[str, int]) -> None:
    """A full collection takes longer the more pools there are. They have no cycles, so it can skip them."""
    global _started
    if phase == "start":
        _started = time.thread_time()
    elif about["generation"] == 2 and time.thread_time() - _started > _LONGEST_COLLECTION_SECONDS:
        gc.freeze()
