"""How a function becomes a numba kernel."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from bidprice.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

_unchecked: dict[object, object] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):  # without its source file, every start compiles it
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def unchecked(function: Function, *like: object) -> Function:
    """A kernel without the look at its arguments' types, which can take longer than it does.

    Every call's must be of the same types as those of the first `like`.
    """
    if function not in _unchecked:
        _unchecked[function] = cast(Any, function).compile(tuple(map(numba.typeof, like)))
    return cast(Function, _unchecked[function])


def inline(function: Function) -> Function:
    """A piece of a kernel. It allocates nothing, so it skips the reference counting of its arrays.

    Python runs it as it is written, which spares compiling the code that would unpack its arguments.
    """
    return cast(
        Function,
        register_jitable(error_model="numpy", forceinline=True, _nrt=False, no_cfunc_wrapper=True)(function),
    )
