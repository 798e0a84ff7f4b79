"""Adds four float32 to four neighbours in memory in one instruction, on any processor.

Numba leaves LLVM's vectoriser for straight code switched off, so it would take four.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

QUAD = 4

_VECTOR = ir.VectorType(ir.FloatType(), QUAD)


def add_products(array: np.ndarray, first: int, factors: tuple, values: tuple) -> None:
    """Add four products of float32 to a contiguous array, from a flat index on."""
    array.reshape(-1)[first : first + QUAD] += np.multiply(factors, values, dtype=np.float32)


@intrinsic
def _in_one_vector(_: Any, array: Any, first: Any, factors: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def vector(four: Any) -> Any:
            found = ir.Constant(_VECTOR, ir.Undefined)
            for nth in range(QUAD):
                item = builder.extract_value(four, nth)
                found = builder.insert_element(found, item, ir.IntType(32)(nth))
            return found

        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), _VECTOR.as_pointer())
        products = builder.fmul(vector(arguments[2]), vector(arguments[3]))
        builder.store(builder.fadd(builder.load(address, align=4), products), address, align=4)

    four = types.UniTuple(types.float32, QUAD)
    return types.void(array, types.intp, four, four), generate


@overload(add_products, jit_options={"forceinline": True})
def _compiled(array: Any, first: Any, factors: Any, values: Any) -> Any:
    def call(array: Any, first: Any, factors: Any, values: Any) -> None:
        _in_one_vector(array, first, factors, values)  # type: ignore[call-arg]

    return call
