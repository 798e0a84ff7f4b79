"""Every Numba option.

`formula` marks physics that kernels inline and that Python calls as it is, with no compiling.
`inline` marks a step of a kernel. `kernel` and `vector_kernel` mark what Python calls, or what
is too large to inline; only these are cached.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from isophon.kernels.support.compile_cache import keep_compiled

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would break isnan and isinf; these flags do not.
_RELAXED = {"nsz", "arcp", "contract", "afn", "reassoc"}


# Without wrappers for C and for Python callers, compiling takes half the time.
_INLINED = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def formula(function: Function) -> Function:
    return register_jitable(**_INLINED)(function)


def inline(function: Function) -> Function:
    """Multiply-adds fuse; nothing is reordered. It cannot allocate arrays.

    It counts no references, so only another `inline` may take an array from its result.
    """
    return register_jitable(fastmath={"contract"}, _nrt=False, **_INLINED)(function)


def kernel(function: Function) -> Function:
    """Strict IEEE arithmetic: the same expression gives the same bits wherever it stands."""
    return _cached(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Relaxed arithmetic, so that sums vectorise. Not for tests that must be exact."""
    return _cached(function, fastmath=_RELAXED)


def _cached(function: Function, fastmath: bool | set[str]) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(fastmath=fastmath, **options)(function)
    if dispatcher is not function:  # as it is with NUMBA_DISABLE_JIT
        keep_compiled(dispatcher)
    return cast(Function, dispatcher)
