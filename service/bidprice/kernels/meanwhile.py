"""Compiling on a second core. Numba compiles one kernel at a time in a process, so that takes another."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from subprocess import DEVNULL, PIPE, Popen

from numba.core import event

Steps = Sequence[Callable[[], None]]

_PROGRAM = """
import os, sys, threading
sys.path[:] = {path!r}
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()  # it ends with its parent
"""


class Helper:
    """A process that calls some functions, which fills the cache. Without one they compile when called."""

    def __init__(self, steps: Steps) -> None:
        calls = [f"from {each.__module__} import {each.__name__} as call; call()" for each in steps]
        program = _PROGRAM.format(path=list(map(str, sys.path))) + "\n".join([*calls, "os._exit(0)"])
        self._process: Popen[bytes] | None = None
        with suppress(OSError):
            self._process = Popen(
                [sys.executable, "-P", "-c", program], stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL
            )

    def give_way(self) -> None:
        """To any other work for the processor. No one need `wait` for it then."""
        if self._process:
            with suppress(OSError, AttributeError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, 19)
            threading.Thread(target=self.wait, name="bidprice-compile", daemon=True).start()

    def wait(self) -> None:
        if self._process:
            self._process.wait()

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()


@contextmanager
def compiled_meanwhile(*steps: Callable[[], None]) -> Iterator[list[Helper]]:
    """If the block has to compile, and there is a core to spare, a helper joins the list until it ends."""
    helpers: list[Helper] = []

    def start() -> None:
        if not helpers and (os.cpu_count() or 1) > 1:
            helpers.append(Helper(steps))

    try:
        with event.install_listener("numba:compile", _Listener(start)):
            yield helpers
    finally:
        for helper in helpers:
            helper.close()


class _NotCached(BaseException):
    """No `Exception`, which a re-solve would take for its own failure."""


def runs_from_cache(function: Callable[[], None]) -> bool:
    """Call it, but give up as soon as it would compile."""

    def give_up() -> None:
        raise _NotCached

    try:
        with event.install_listener("numba:compile", _Listener(give_up)):
            function()
    except _NotCached:
        return False
    return True


class _Listener(event.Listener):  # type: ignore[misc]
    """For one thread."""

    def __init__(self, starts: Callable[[], None], ends: Callable[[], None] = lambda: None) -> None:
        self._starts, self._ends, self._thread = starts, ends, threading.get_ident()

    def on_start(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            self._starts()

    def on_end(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            self._ends()


class _Loading:
    """The time that the thread which made it has spent on compiling kernels, or on loading them."""

    def __init__(self) -> None:
        self.seconds, self._since = 0.0, list[float]()
        event.register("numba:compiler_lock", _Listener(self._start, self._end))

    def _start(self) -> None:
        self._since.append(time.perf_counter())

    def _end(self) -> None:
        started = self._since.pop()
        self.seconds += 0.0 if self._since else time.perf_counter() - started


_loading = cache(_Loading)


def working_seconds() -> float:
    """A clock that stands still while a kernel is compiled or loaded."""
    return time.perf_counter() - _loading().seconds
