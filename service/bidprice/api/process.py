"""Setting the interpreter up so that no request waits long for it."""

import contextlib
import ctypes
import gc
import sys

_MOST_SURVIVORS = 15_000  # objects; the collector takes up to a microsecond for each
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
    if _freeze_many_survivors not in gc.callbacks:
        gc.callbacks.append(_freeze_many_survivors)


def _freeze_many_survivors(phase: str, about: dict[str, int]) -> None:
    """A full collection takes longer the more pools there are. They have no cycles, so it can skip them."""
    if phase == "stop" and about["generation"] == 2 and len(gc.get_objects(2)) > _MOST_SURVIVORS:
        gc.freeze()
