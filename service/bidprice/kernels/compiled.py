"""How a function becomes a numba kernel."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from bidprice.kernels.cache import CheckedCacheFile

Function = TypeVar("Function", bound=Callable[..., object])

# numba notices an edit to a kernel's own file, but not to a file whose code it inlines.
_INLINED = (
    "model/arrays.py",
    "model/decisions.py",
    "kernels/orders.py",
    "ledger/accounts.py",
    "ledger/pages.py",
    "solver/margins.py",
    "forecast/survival.py",
    "forecast/calendar/past.py",
    "forecast/calendar/sources.py",
    "policies/answering.py",
    "policies/overbooking.py",
    "policies/duals.py",
    "policies/calendar/curves.py",
    "policies/calendar/solving.py",
)


def _cache_directory() -> str:
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(sys.prefix.encode())
    for name in _INLINED:
        digest.update((package / name).read_bytes())
    caches = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return os.path.join(os.path.expanduser(caches), "bidprice", digest.hexdigest()[:16])


_CACHE = _cache_directory()
_unchecked: dict[object, object] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        compiled.enable_caching()
        compiled._cache._cache_file.__class__ = CheckedCacheFile
    except RuntimeError:
        pass  # Nothing is writable, so every start compiles.
    finally:
        numba.config.CACHE_DIR = theirs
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
