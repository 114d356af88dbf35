"""How a function becomes a numba kernel."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.typing.templates import infer_getattr, make_overload_method_template
from numba.extending import overload, register_jitable

from bidprice.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

Record = TypeVar("Record", bound=type)

_INLINE = {"error_model": "numpy", "forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
_unchecked: dict[object, object] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    return _compiled(function, frees_gil=True)


def brief_kernel(function: Function) -> Function:
    """One that keeps the GIL. Winning that back from a busy thread takes far longer than it runs.

    Its work must be no more than the event loop may do at once.
    """
    return _compiled(function, frees_gil=False)


def _compiled(function: Function, *, frees_gil: bool) -> Function:
    compiled = numba.njit(nogil=frees_gil, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):  # without its source file, every start compiles it
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def bound(function: Function, *like: object) -> Function:
    """A kernel without the look at its arguments' types, which can take longer than it does.

    Every call's must be of the same types as these.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, like))))


def unchecked(function: Function, *like: object) -> Function:
    """As `bound`, once for all callers: to the types of the first `like`."""
    if function not in _unchecked:
        _unchecked[function] = bound(function, *like)
    return cast(Function, _unchecked[function])


def inline(function: Function) -> Function:
    """A piece of a kernel. It allocates nothing, so it skips the reference counting of its arrays.

    Python runs it as it is written, which spares compiling the code that would unpack its arguments.
    """
    return cast(Function, register_jitable(**_INLINE)(function))


def with_methods(record: Record) -> Record:
    """Let kernels call the methods of a named tuple. Each is inlined, as by `inline`."""
    for name, method in vars(record).items():
        if inspect.isfunction(method) and not name.startswith("_"):
            _add_method(record, name, method)
    return record


def _add_method(record: type, name: str, method: Callable[..., object]) -> None:
    """Numba's `overload_method` would give the method to every named tuple, and hide fields of that name."""

    @functools.wraps(method)
    def implementation(*_: object) -> Callable[..., object]:
        return method

    key = f"{record.__module__}.{record.__name__}.{name}"
    base = make_overload_method_template(numba.types.BaseNamedTuple, key, implementation, inline="never")

    class Template(base):  # type: ignore[misc, valid-type]
        def _resolve(self, kind: Any, attribute: str) -> object:
            return super()._resolve(kind, key) if (kind.instance_class, attribute) == (record, name) else None

    overload(implementation, jit_options=_INLINE, strict=False)(implementation)
    infer_getattr(Template)
