"""Asks for memory ahead of its use, where the processor cannot guess the pattern.

It is LLVM's portable hint: it changes no result, and an index beyond the array does no harm.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import voidptr_t
from numba.extending import intrinsic, overload

CACHE_LINE_BYTES = 64

_INT = ir.IntType(32)
_FOR_READING, _INTO_SECOND_LEVEL, _AS_DATA = _INT(0), _INT(2), _INT(1)


def prefetch(array: np.ndarray, flat_index: int) -> None:
    """Ask for an element of a contiguous array to be cached. Uncompiled, this does nothing."""


@intrinsic
def _hint(_: Any, array: Any, flat_index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, _INT, _INT, _INT])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [voidptr_t], kind)
        builder.call(hint, [address, _FOR_READING, _INTO_SECOND_LEVEL, _AS_DATA])

    return types.void(array, types.intp), generate


@overload(prefetch, jit_options={"forceinline": True})
def _compiled(array: Any, flat_index: Any) -> Any:
    def call(array: Any, flat_index: Any) -> None:
        _hint(array, flat_index)  # type: ignore[call-arg]

    return call
