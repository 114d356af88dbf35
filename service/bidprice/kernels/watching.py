"""Hearing when numba compiles or loads a kernel: to give up instead, or to leave that time out."""

import threading
import time
from collections.abc import Callable
from functools import cache

from numba.core import event


class _NotCached(BaseException):
    """No `Exception`, which a re-solve would take for its own failure."""


def runs_from_cache(function: Callable[[], None]) -> bool:
    """Call it, but give up as soon as it would compile."""

    def give_up() -> None:
        raise _NotCached

    try:
        with event.install_listener("numba:compile", Listener(give_up)):
            function()
    except _NotCached:
        return False
    return True


class Listener(event.Listener):  # type: ignore[misc]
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
        event.register("numba:compiler_lock", Listener(self._start, self._end))

    def _start(self) -> None:
        self._since.append(time.perf_counter())

    def _end(self) -> None:
        started = self._since.pop()
        self.seconds += 0.0 if self._since else time.perf_counter() - started


_loading = cache(_Loading)


def working_seconds() -> float:
    """A clock that stands still while a kernel is compiled or loaded."""
    return time.perf_counter() - _loading().seconds
