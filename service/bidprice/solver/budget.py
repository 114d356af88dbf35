"""How long a solve may go on. The solver looks at its thread's budget between steps."""

import time
from contextvars import ContextVar

from bidprice.model.errors import CalledOff, SolverError

BUDGET_SECONDS = 60.0  # for a re-solve in the background


class Budget:
    """`with budget:` on the thread that solves. Any thread may call it off."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._deadline = seconds, time.monotonic() + seconds
        self._called_off = False

    def __enter__(self) -> None:
        self._token = _current.set(self)

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)

    def call_off(self) -> None:
        self._called_off = True

    def check(self) -> None:
        if self._called_off:
            raise CalledOff("the re-solve was called off")
        if time.monotonic() >= self._deadline:
            raise SolverError(f"the re-solve took more than {self._seconds:g} s")


_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


def has_budget() -> bool:
    return _current.get() is not None


def check_budget() -> None:
    """Raises `SolverError` if this thread has a budget, and it is used up or called off."""
    if budget := _current.get():
        budget.check()
