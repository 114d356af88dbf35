"""Using the store from a thread that has much to read or write, without holding other pools' commits up."""

from collections.abc import Callable
from functools import partial
from typing import cast

from bidprice.model.errors import StoreError
from bidprice.runtime.threads import Threads
from bidprice.store.protocol import Store

STALLED_SECONDS = 10.0
_YIELD_SECONDS = 0.03
_WRITES = ("commit", "create", "delete", "forget", "sweep")


def interleaved(store: Store, threads: Threads, check: Callable[[], None] = lambda: None) -> Store:
    """The same store, but each call is made on the store's own thread, once `check` has passed there."""
    return cast(Store, _Interleaved(store, threads, check))


class _Interleaved:
    def __init__(self, store: Store, threads: Threads, check: Callable[[], None]) -> None:
        self._store, self._threads, self._check = store, threads, check

    def __getattr__(self, method: str) -> Callable[..., object]:
        return partial(self._write if method in _WRITES else self._wait, method)

    def _write(self, method: str, *arguments: object) -> object:
        """One at a time, and if possible not between a group's look-up and its commit."""
        with self._threads.long_write:
            self._threads.between_groups.wait(_YIELD_SECONDS)
            return self._wait(method, *arguments)

    def _wait(self, method: str, *arguments: object) -> object:
        try:
            return self._threads.store.wait(STALLED_SECONDS, self._call, method, arguments)
        except TimeoutError as error:
            raise StoreError(str(error)) from None

    def _call(self, method: str, arguments: tuple[object, ...]) -> object:
        self._check()
        return getattr(self._store, method)(*arguments)
