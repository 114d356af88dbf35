"""One tree of exceptions. Those of HiGHS and the databases become ours at the boundary."""

from collections.abc import Iterator
from contextlib import contextmanager


class BidpriceError(Exception):
    """Anything that Bidprice raises on purpose. `field` names the input at fault, if one is."""

    def __init__(self, detail: str, *, field: str | None = None) -> None:
        super().__init__(f"{field}: {detail}" if field else detail)
        self.detail = detail
        self.field = field


class InvalidInput(BidpriceError, ValueError):
    """An order, a setting or a file is wrong. Nothing was changed."""


class TooLarge(InvalidInput):
    """A body or a file is past a stated limit."""


class NotFound(BidpriceError):
    """There is no such pool, order or rule."""


class Conflict(BidpriceError):
    """The request contradicts something already done, such as an id used for another order."""


class AccessDenied(BidpriceError):
    """The key is missing, wrong, or too weak."""


class Unavailable(BidpriceError):
    """No answer can be promised now. The same request is safe to send again."""

    def __init__(self, detail: str, *, retry_after_seconds: float = 1.0) -> None:
        super().__init__(detail)
        self.retry_after_seconds = retry_after_seconds


class StoreError(BidpriceError):
    """The store cannot be opened, read or written."""


class StoreDamaged(StoreError):
    """The store holds something other than what was written to it."""


class SolverError(BidpriceError):
    """A re-solve gave no usable prices."""


class CalledOff(SolverError):
    """A re-solve was stopped, since its result was no longer wanted just then."""


class Outdated(Conflict):
    """The request holds only for a version of the pool's settings that has since been replaced."""


@contextmanager
def within(table: str) -> Iterator[None]:
    """Name a field that is at fault as a part of this table."""
    try:
        yield
    except InvalidInput as error:
        raise type(error)(error.detail, field=".".join(filter(None, (table, error.field)))) from None
