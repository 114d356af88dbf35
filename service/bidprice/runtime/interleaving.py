"""Using the store from a thread that has much to read or write, without holding other pools' commits up."""

from collections.abc import Callable
from functools import partial
from typing import cast

from bidprice.model.errors import StoreError
from bidprice.runtime.threads import Worker
from bidprice.store.protocol import Store

STALLED_SECONDS = 10.0


def interleaved(store: Store, thread: Worker, check: Callable[[], None] = lambda: None) -> Store:
    """The same store, but each call is made on the store's own thread, once `check` has passed there."""
    return cast(Store, _Interleaved(store, thread, check))


class _Interleaved:
    def __init__(self, store: Store, thread: Worker, check: Callable[[], None]) -> None:
        self._store, self._thread, self._check = store, thread, check

    def __getattr__(self, method: str) -> Callable[..., object]:
        return partial(self._wait, method)

    def _wait(self, method: str, *arguments: object) -> object:
        try:
            return self._thread.wait(STALLED_SECONDS, self._call, method, arguments)
        except TimeoutError as error:
            raise StoreError(str(error)) from None

    def _call(self, method: str, arguments: tuple[object, ...]) -> object:
        self._check()
        return getattr(self._store, method)(*arguments)
