"""Compiling on a second core. Numba compiles one kernel at a time in a process, so that takes another."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from subprocess import DEVNULL, PIPE, Popen

from numba.core import event

from bidprice.kernels.watching import Listener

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
        with event.install_listener("numba:compile", Listener(start)):
            yield helpers
    finally:
        for helper in helpers:
            helper.close()
