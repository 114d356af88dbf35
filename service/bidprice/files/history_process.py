"""The child process that reads one history or export. `api/history_reader.py` starts it.

On standard input it gets a pickled `Job`, the file's length, and the file. On standard output it gives a
pickled `Outcome`. Whatever is slow to load is imported only once the bounds are set.
"""

import contextlib
import ctypes
import os
import pickle
import resource
import signal
import sys
import threading
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from bidprice.model.errors import BidpriceError

if TYPE_CHECKING:
    from bidprice.files.options import ReadOptions
    from bidprice.forecast.history import History
    from bidprice.model.sales import Export
    from bidprice.model.settings import PoolSettings
    from bidprice.model.state import HistoryReceipt

Result = TypeVar("Result", bound=tuple[Any, ...], covariant=True)

OUT_OF_MEMORY = 3  # an exit status
_PR_SET_PDEATHSIG = 1


class Job(Protocol[Result]):
    @property
    def settings(self) -> "PoolSettings": ...

    def read(self, body: bytes) -> Result: ...


class ReadHistory(NamedTuple):
    history: "History"
    receipt: "HistoryReceipt"
    made: list[str]
    """As `OrderFile` has it."""


class HistoryJob(NamedTuple):
    settings: "PoolSettings"
    options: "ReadOptions"
    opens_at: float | None

    def read(self, body: bytes) -> ReadHistory:
        from dataclasses import replace

        import numpy as np

        from bidprice.files.order_file import as_history, read_orders
        from bidprice.forecast.past import line_up
        from bidprice.model.names import with_names
        from bidprice.model.state import HistoryReceipt

        file = read_orders(body, self.settings, self.options, name="body")
        seasons = [replace(season, opens_at=self.opens_at) for season in file.seasons]
        seasons, warnings = as_history(
            seasons, settings := with_names(self.settings, file.made), self.options
        )
        # A season may be a view of the whole file's arrays.
        history = line_up(seasons, settings)
        kept = tuple(past.take(np.arange(len(past.orders)), past.weight) for past in history.seasons)
        receipt = HistoryReceipt(
            seasons=len(history),
            orders=(sold := sum(len(season.orders) for season in file.seasons)),
            warnings=file.warnings + warnings,
            estimated_orders=sum(len(season.orders) for season in seasons) - sold,
        )
        return ReadHistory(replace(history, seasons=kept), receipt, file.made)


class ExportJob(NamedTuple):
    settings: "PoolSettings"
    options: "ReadOptions"
    now: float

    def read(self, body: bytes) -> "Export":
        from bidprice.files.books import read_export

        return read_export(body, self.settings, self.now, self.options, name="body")


Outcome = tuple[Any, ...] | BidpriceError | str
"""A tuple is what the job gave. Text is the traceback of an error that was not foreseen."""


def main(memory_bytes: int, processor_seconds: int) -> None:
    _give_way()
    _limit(resource.RLIMIT_CORE, 0)
    _limit(resource.RLIMIT_CPU, processor_seconds)
    _limit(resource.RLIMIT_AS, memory_bytes)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no part of the answer
    outcome: Outcome
    try:
        job, length = pickle.load(sys.stdin.buffer)
        body = sys.stdin.buffer.read(length)
        threading.Thread(target=_exit_with_parent, daemon=True).start()
        outcome = job.read(body)
    except BaseException as error:  # a panic in Rust is no Exception
        if _ran_out_of_memory(error):
            os._exit(OUT_OF_MEMORY)
        outcome = error if isinstance(error, BidpriceError) else traceback.format_exc()
    pickle.dump(outcome, answer, protocol=5)  # arrays are then read into place, without the GIL
    answer.flush()
    os._exit(0)


def _give_way() -> None:
    """To the service: for the processor, and should the kernel have to end a process for want of memory."""
    os.nice(10)  # about a tenth of a core that is in demand: at the lowest priority, it would never finish
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _limit(kind: int, most: int) -> None:
    """A lower limit that was inherited stands."""
    soft, hard = resource.getrlimit(kind)
    with contextlib.suppress(ValueError, OSError):  # macOS may refuse to bound the address space
        resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(most, soft), hard))


def _exit_with_parent() -> None:
    """Standard input closes when the parent ends, however it does. Linux does not wait for this thread."""
    os.read(0, 1)
    os._exit(1)


def _ran_out_of_memory(error: BaseException | None) -> bool:
    """Even if a reader has taken that for a fault of the file's."""
    while error and not isinstance(error, MemoryError):
        if type(error).__name__ == "PanicException" and "null" in str(error):  # Python gave Rust no object
            break
        error = error.__context__
    return error is not None


if __name__ == "__main__":
    from bidprice.files import history_process  # Its classes are pickled under this name.

    history_process.main(*map(int, sys.argv[1:]))
