"""Threads that a coroutine, or another thread, can hand work to."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")

_LONG_THREADS = 3  # each one more that is busy takes turns at the GIL with the event loop


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    done: Callable[[Any], None]


class Worker:
    """Runs calls in turn. Unlike an executor's thread, one that is stuck does not keep the process alive."""

    def __init__(self, name: str, threads: int = 1) -> None:
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._threads = threads
        for _ in range(threads):
            threading.Thread(target=self._serve, name=name, daemon=True).start()

    def call(self, function: Callable[..., Result], *arguments: Any) -> "asyncio.Future[Result]":
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._calls.put(_Call(function, arguments, partial(_complete_soon, future)))
        return future

    def tell(self, function: Callable[[], None]) -> None:
        """Nothing is heard of it, not even an error."""
        self._calls.put(_Call(function, (), lambda _: None))

    def wait(self, seconds: float, function: Callable[..., Result], *arguments: Any) -> Result:
        """`call`, for another thread. After a `TimeoutError` the call may still be made."""
        results: SimpleQueue[Result | Exception] = SimpleQueue()
        self._calls.put(_Call(function, arguments, results.put))
        try:
            result = results.get(timeout=seconds)
        except Empty:
            raise TimeoutError(f"no answer in {seconds:g} s") from None
        if isinstance(result, Exception):
            raise result
        return result

    def stop(self) -> None:
        """After the calls already made."""
        for _ in range(self._threads):
            self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            try:
                call.done(call.function(*call.arguments))
            except Exception as error:
                call.done(error)
            del call  # or its arguments would live until the next


def _complete_soon(future: asyncio.Future[Any], result: object) -> None:
    with contextlib.suppress(RuntimeError):  # the loop has closed, so no one waits
        future.get_loop().call_soon_threadsafe(complete, future, result)


def complete(future: asyncio.Future[Any], result: object) -> None:
    """Give a future its result, or its exception, unless it has been given up on."""
    if future.done():
        return
    if isinstance(result, Exception):
        future.set_exception(result)
    else:
        future.set_result(result)


class Threads:
    """A node's threads, besides its event loop and those that re-solve."""

    def __init__(self) -> None:
        self.store = Worker("bidprice-store")
        """The only one that touches the store's connection. Every call to it must be short."""
        self.long = Worker("bidprice-long", _LONG_THREADS)
        """For work that takes long. It must come in steps: no one can take the GIL from a single call."""
        self.between_groups = threading.Event()
        """Set while no caller waits for the store: the time for a long write's next part."""
        self.between_groups.set()
        self.long_write = threading.Lock()

    def stop(self) -> None:
        self.store.stop()
        self.long.stop()
