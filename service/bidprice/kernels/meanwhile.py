"""Compiling on a second core. Numba compiles one kernel at a time in a process, so that takes another."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from subprocess import DEVNULL, Popen

from numba.core import event


@contextmanager
def compiled_meanwhile(*others: Callable[[], None]) -> Iterator[None]:
    """If the block has to compile, another process calls these functions, which fills the cache."""
    helper = _Helper(others)
    try:
        with event.install_listener("numba:compile", helper):
            yield
        if helper.process:
            helper.process.wait()
    finally:
        if helper.process:
            helper.process.kill()
            helper.process.wait()


class _Helper(event.Listener):  # type: ignore[misc]
    def __init__(self, functions: Sequence[Callable[[], None]]) -> None:
        self.process: Popen[bytes] | None = None
        self._functions = functions if (os.cpu_count() or 1) > 1 else ()

    def on_start(self, _: object) -> None:
        functions, self._functions = self._functions, ()
        if functions:
            calls = [f"from {each.__module__} import {each.__name__} as call; call()" for each in functions]
            program = "\n".join([f"import sys; sys.path[:] = {list(map(str, sys.path))!r}", *calls])
            with suppress(OSError):  # then they are compiled when they are called here
                self.process = Popen(
                    [sys.executable, "-c", program], stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL
                )

    def on_end(self, _: object) -> None:
        """Only the first start matters."""
