"""A thread that a coroutine can hand work to."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")


class Worker:
    """Runs calls in turn. Unlike an executor's thread, one that is stuck does not keep the process alive."""

    def __init__(self, name: str) -> None:
        self._calls: SimpleQueue[tuple[asyncio.Future[Any], Callable[..., Any], tuple[Any, ...]] | None] = (
            SimpleQueue()
        )
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def call(self, function: Callable[..., Result], *arguments: Any) -> "asyncio.Future[Result]":
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._calls.put((future, function, arguments))
        return future

    def stop(self) -> None:
        """After the calls already made."""
        self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            _run(*call)
            del call  # or its arguments would live until the next


def _run(future: asyncio.Future[Any], function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        result = function(*arguments)
    except Exception as error:
        result = error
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
