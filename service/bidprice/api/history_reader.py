"""Reading the histories and the exports that come over HTTP, each in a child process.

The libraries that read files hold the GIL for seconds, and abort when memory runs out. In a process of its
own, that costs the pools nothing.
"""

import asyncio
import contextlib
import logging
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

from bidprice.files import history_process
from bidprice.files.history_process import Job, Outcome, Result
from bidprice.model import limits
from bidprice.model.errors import BidpriceError, InvalidInput, TooLarge, Unavailable
from bidprice.runtime.threads import Worker

log = logging.getLogger("bidprice")

# Each thread, and Arrow's own allocator, would reserve address space that it never uses.
_ENVIRONMENT = {
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "ARROW_IO_THREADS": "1",
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": "131072",  # or Arrow leaves a gap in the heap for each column
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
_RETRY_SECONDS = 5.0
_ADVICE = "send fewer orders, such as the latest seasons"


@dataclass(frozen=True)
class Bounds:
    at_once: int = limits.MAX_HISTORIES_AT_ONCE
    waiting: int = limits.MAX_WAITING_HISTORIES
    memory_bytes: int = limits.MAX_HISTORY_MEMORY_BYTES
    processor_seconds: int = limits.MAX_HISTORY_PROCESSOR_SECONDS
    seconds: float = limits.MAX_HISTORY_SECONDS
    """By the clock, with the wait for a turn."""


class HistoryReader:
    def __init__(self, bounds: Bounds | None = None) -> None:
        self._bounds = bounds or Bounds()
        self._turns = asyncio.Semaphore(self._bounds.at_once)
        self._under_way = 0

    async def read(
        self, job: Job[Result], body: Sequence[bytes], gone: Callable[[], Awaitable[object]]
    ) -> Result:
        """`body` is the file, in parts. `gone` returns when the caller has left."""
        if self._under_way >= self._bounds.at_once + self._bounds.waiting:
            raise Unavailable("too many order files are being read", retry_after_seconds=_RETRY_SECONDS)
        self._under_way += 1
        reading, leaving = asyncio.create_task(self._in_turn(job, body)), asyncio.ensure_future(gone())
        try:
            await asyncio.wait(
                (reading, leaving), timeout=self._bounds.seconds, return_when=asyncio.FIRST_COMPLETED
            )
            if reading.done():
                return reading.result()
            if leaving.done():
                raise Unavailable("the caller left before the file was read")
            raise Unavailable(
                f"the node is too busy to read the file in {self._bounds.seconds:g} s",
                retry_after_seconds=_RETRY_SECONDS,
            )
        finally:
            self._under_way -= 1
            reading.cancel()
            leaving.cancel()

    async def _in_turn(self, job: Job[Result], body: Sequence[bytes]) -> Result:
        async with self._turns:
            child, thread = _Child(self._bounds), Worker("bidprice-history")
            try:
                outcome = await thread.call(child.run, job, body)
            except (OSError, MemoryError) as error:
                log.error("an order file's reader could not be run", extra={"error": repr(error)})
                raise Unavailable("the file cannot be read just now") from None
            finally:
                child.kill()
                thread.stop()
        if isinstance(outcome, tuple):
            return cast(Result, outcome)
        raise self._refusal(outcome, job)

    def _refusal(self, outcome: BidpriceError | str | int, job: Job[Any]) -> BidpriceError:
        if isinstance(outcome, BidpriceError):
            return outcome
        if outcome == -signal.SIGXCPU:
            seconds = self._bounds.processor_seconds
            return TooLarge(f"takes more than {seconds} s to read: {_ADVICE}", field="body")
        if outcome in (history_process.OUT_OF_MEMORY, -signal.SIGABRT):  # as Rust and C++ end without memory
            return TooLarge(f"takes too much memory to read: {_ADVICE}", field="body")
        error = outcome if isinstance(outcome, str) else f"its reader ended with status {outcome}"
        log.error("an order file could not be read", extra={"pool": job.settings.id, "error": error})
        if isinstance(outcome, str) or outcome == -signal.SIGSEGV:
            return InvalidInput("could not be read as an order file; the node's log says why", field="body")
        return Unavailable("the process that read the file was ended", retry_after_seconds=_RETRY_SECONDS)


class _Child:
    """`run` blocks, on a thread that must outlive the process: Linux ends the one with the other."""

    def __init__(self, bounds: Bounds) -> None:
        self._arguments = str(bounds.memory_bytes), str(bounds.processor_seconds)
        self._process: subprocess.Popen[bytes] | None = None
        self._killed = False

    def run(self, job: Job[Any], body: Sequence[bytes]) -> Outcome | int:
        """The exit status, if the process gave no outcome."""
        # The event loop's own way to start a process forks, and so stalls for as long as memory is large.
        process = self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", history_process.__name__, *self._arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            if self._killed:
                process.kill()
            pickle.dump((job, sum(map(len, body))), process.stdin)
            process.stdin.writelines(body)
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            return process.wait()
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            with contextlib.suppress(BrokenPipeError):
                process.stdin.close()
        return outcome

    def kill(self) -> None:
        self._killed = True
        if self._process:
            self._process.kill()
