"""Short vectors that stay in registers: one float32, int32 or truth value in each of 16 lanes.

LLVM vectorises only an innermost loop. With these, the innermost loop can run over something else,
such as the faces that a packet of rays meets, and can end early. They are LLVM's generic vectors,
which it compiles for any processor.

To Python they are NumPy arrays, and in a kernel they take the same operators and the NumPy
functions listed at the end of this file. A scalar operand takes the type of the lanes.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

LANE_COUNT = 16
Lanes = Any

_PART_LANES = 8  # on AVX2, LLVM makes poor code for the masks of a longer vector
TABLE_SIZE = _PART_LANES
"""The number of entries in a table that `look_up` reads."""
_PARTS = range(LANE_COUNT // _PART_LANES)
_INT = ir.IntType(32)
_INTS, _FLOATS = ir.VectorType(_INT, _PART_LANES), ir.VectorType(ir.FloatType(), _PART_LANES)


def load(array: np.ndarray, first: int) -> Lanes:
    """From a contiguous array of one dimension. A kernel does not check the bounds."""
    return array[first : first + LANE_COUNT].copy()


def store(array: np.ndarray, first: int, values: Lanes) -> None:
    array[first : first + LANE_COUNT] = values


def gather(array: np.ndarray, indices: np.ndarray) -> Lanes:
    """From a contiguous float32 array taken as flat, by 16 int32; 0 where an index is negative."""
    return np.where(indices >= 0, array.ravel()[np.maximum(indices, 0)], np.float32(0))


def spread(value: float) -> Lanes:
    """A vector with this value, as float32, in every lane."""
    return np.full(LANE_COUNT, value, np.float32)


def where(condition: Any, one: Any, other: Any) -> Any:
    """Like `np.where`, but of scalars it gives a scalar, so a formula can serve both."""
    return np.where(condition, one, other)[()]


def lane_bits(mask: Lanes) -> int:
    """Bit n is set where lane n is true."""
    return int(mask @ (1 << np.arange(LANE_COUNT)))


def first_lane(bits: int) -> int:
    """The lowest that is set in `lane_bits`, of which there must be one."""
    return (bits & -bits).bit_length() - 1


def any_of(mask: Lanes) -> bool:
    return bool(mask.any())


def look_up(array: np.ndarray, first: int, index: Lanes) -> Lanes:
    """`array[first + index % TABLE_SIZE]`, of float32. Each index is a whole float32."""
    return array[first : first + TABLE_SIZE][index.astype(int) % TABLE_SIZE]


def least(values: Lanes) -> np.float32:
    return np.float32(values.min())


def most(values: Lanes) -> np.float32:
    return np.float32(values.max())


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.part = dtype, _FLOATS if dtype == types.float32 else _INTS
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.part, len(_PARTS)))


_FLOAT_LANES = _LanesType(types.float32)
_MASK = _LanesType(types.boolean)  # a true lane has all its bits set


def _shuffle(builder: Any, part: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(part, part, ir.Constant(_INTS, order))


def _split(context: Any, builder: Any, value: Any, given: Any, wanted: _LanesType) -> list[Any]:
    if isinstance(given, _LanesType):
        return [builder.extract_value(value, nth) for nth in _PARTS]
    scalar = context.cast(builder, value, given, wanted.dtype)
    part = builder.insert_element(ir.Constant(wanted.part, ir.Undefined), scalar, _INT(0))
    return [_shuffle(builder, part, [0] * _PART_LANES)] * len(_PARTS)


def _join(builder: Any, parts: list[Any]) -> Any:
    whole = ir.Constant(ir.ArrayType(parts[0].type, len(parts)), ir.Undefined)
    for nth, part in enumerate(parts):
        whole = builder.insert_value(whole, part, nth)
    return whole


def _common_type(*operands: Any) -> _LanesType | None:
    """None unless there are lanes, all of one type, and nothing else but numbers."""
    kinds = {each for each in operands if not isinstance(each, types.Number)}
    kind = kinds.pop() if len(kinds) == 1 else None
    return kind if isinstance(kind, _LanesType) else None


def _is_set(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, ir.Constant(_INTS, None))


def _compare(builder: Any, sign: str, one: Any, other: Any) -> Any:
    compare = builder.fcmp_ordered if one.type == _FLOATS else builder.icmp_signed
    return compare(sign, one, other)


def _define(function: Any, typer: Any, patterns: list[tuple[Any, ...]], generate: Any) -> None:
    type_callable(function)(lambda _: typer)
    for pattern in patterns:
        lower_builtin(function, *pattern)(generate)


def _lane_by_lane(emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common_type(*signature.args[-2:]) or signature.return_type
        operands = [
            _split(context, builder, value, given, kind)
            for value, given in zip(values, signature.args, strict=True)
        ]
        return _join(builder, [emit(builder, *parts) for parts in zip(*operands, strict=True)])

    return generate


def _define_unary(function: Any, dtype: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def typer(values: Any) -> Any:
        return (result or values) if values == _LanesType(dtype) else None

    _define(function, typer, [(_LanesType,)], _lane_by_lane(emit))


def _define_binary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def typer(one: Any, other: Any) -> Any:
        kind = _common_type(one, other)
        return None if kind is None else result or kind

    patterns = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
    _define(function, typer, patterns, _lane_by_lane(emit))


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *parts: getattr(builder, name)(*parts)


def _comparison(sign: str) -> Callable[..., Any]:
    """The fence costs nothing. Without it LLVM would narrow masks to bits and widen them again."""

    def emit(builder: Any, one: Any, other: Any) -> Any:
        mask = builder.bitcast(builder.sext(_compare(builder, sign, one, other), _INTS), _FLOATS)
        return builder.bitcast(_llvm_function("arithmetic.fence")(builder, mask), _INTS)

    return emit


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, *pair: builder.select(_compare(builder, sign, *pair), *pair)


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, part: Any) -> Any:
        kind, full_name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{_PART_LANES}f32"
        return builder.call(get_or_insert_function(builder.module, kind, full_name), [part])

    return emit


def _where(builder: Any, mask: Any, one: Any, other: Any) -> Any:
    return builder.select(_is_set(builder, mask), one, other)


def _type_of_where(condition: Any, one: Any, other: Any) -> Any:
    if condition == _MASK:
        return _common_type(one, other)
    return one if condition == types.boolean and one == other else None


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array = signature.args[0]
    start = context.make_array(array)(context, builder, values[0]).data
    first = context.cast(builder, values[1], signature.args[1], types.intp)
    start = builder.bitcast(builder.gep(start, [first]), _LanesType(array.dtype).part.as_pointer())
    return [builder.gep(start, [_INT(nth)]) for nth in _PARTS]


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    addresses = _addresses(context, builder, signature, values)
    return _join(builder, [builder.load(address, align=4) for address in addresses])


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    for nth, address in enumerate(_addresses(context, builder, signature, values)):
        builder.store(builder.extract_value(values[2], nth), address, align=4)
    return context.get_dummy_value()


def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, indices = (
        context.make_array(kind)(context, builder, value).data
        for kind, value in zip(signature.args, values, strict=True)
    )
    parts = []
    for first in range(0, LANE_COUNT, _PART_LANES):
        part = ir.Constant(_FLOATS, ir.Undefined)
        for lane in range(_PART_LANES):
            index = builder.load(builder.gep(indices, [_INT(first + lane)]))
            is_inside = builder.icmp_signed(">=", index, _INT(0))
            address = builder.gep(start, [builder.select(is_inside, index, _INT(0))])
            part = builder.insert_element(part, builder.load(address), _INT(lane))
        given = builder.bitcast(builder.gep(indices, [_INT(first)]), _INTS.as_pointer())
        parts.append(
            _where(builder, builder.load(given, align=4), ir.Constant(_FLOATS, None), part)
        )
    return _join(builder, parts)


def _lane_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = ir.IntType(64)(0)
    for nth in _PARTS:
        truths = _is_set(builder, builder.extract_value(values[0], nth))
        own = builder.zext(builder.bitcast(truths, ir.IntType(_PART_LANES)), bits.type)
        bits = builder.or_(bits, builder.shl(own, bits.type(nth * _PART_LANES)))
    return bits


def _any_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    merged = functools.reduce(builder.or_, (builder.extract_value(values[0], n) for n in _PARTS))
    bits = builder.bitcast(_is_set(builder, merged), ir.IntType(_PART_LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _look_up(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """LLVM makes one permutation of each part, where the processor has that."""
    table, parts = builder.load(_addresses(context, builder, signature, values)[0], align=4), []
    for nth in _PARTS:
        index = builder.fptosi(builder.extract_value(values[2], nth), _INTS)
        index = builder.and_(index, ir.Constant(_INTS, [TABLE_SIZE - 1] * _PART_LANES))
        part = ir.Constant(_FLOATS, ir.Undefined)
        for lane in map(_INT, range(_PART_LANES)):
            entry = builder.extract_element(table, builder.extract_element(index, lane))
            part = builder.insert_element(part, entry, lane)
        parts.append(part)
    return _join(builder, parts)


def _is_nan(builder: Any, part: Any) -> Any:
    return builder.sext(builder.fcmp_unordered("uno", part, part), _INTS)


def _reduction(choose: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = builder.extract_value(values[0], 0)
        for nth in _PARTS[1:]:
            part = choose(builder, part, builder.extract_value(values[0], nth))
        for bit in reversed(range(_PART_LANES.bit_length() - 1)):
            partners = [lane ^ (1 << bit) for lane in range(_PART_LANES)]
            part = choose(builder, part, _shuffle(builder, part, partners))
        return builder.extract_element(part, _INT(0))

    return generate


def _lanes_in(array: Any) -> _LanesType | None:
    fits = array.ndim == 1 and array.layout == "C" and array.dtype in (types.float32, types.int32)
    return _LanesType(array.dtype) if fits else None


_define(load, lambda array, first: _lanes_in(array), [(types.Array, types.Integer)], _load)
_define(
    store,
    lambda array, first, values: types.none if values == _lanes_in(array) else None,
    [(types.Array, types.Integer, _LanesType)],
    _store,
)
_define(gather, lambda array, indices: _FLOAT_LANES, [(types.Array,) * 2], _gather)
_define(
    spread,
    lambda value: _FLOAT_LANES,
    [(types.Number,)],
    _lane_by_lane(lambda builder, part: part),
)
_define(lane_bits, lambda mask: types.int64 if mask == _MASK else None, [(_LanesType,)], _lane_bits)
_define(
    first_lane,
    lambda bits: bits if bits == types.int64 else None,
    [(types.int64,)],
    lambda context, builder, signature, values: builder.cttz(values[0], ir.IntType(1)(0)),
)
_define(any_of, lambda mask: types.boolean if mask == _MASK else None, [(_LanesType,)], _any_of)
_define(
    look_up,
    lambda array, first, index: index if index == _lanes_in(array) == _FLOAT_LANES else None,
    [(types.Array, types.Integer, _LanesType)],
    _look_up,
)
_define(least, lambda values: values.dtype, [(_LanesType,)], _reduction(_choice("<")))
_define(most, lambda values: values.dtype, [(_LanesType,)], _reduction(_choice(">")))
_define(where, _type_of_where, [(_LanesType, types.Any, types.Any)], _lane_by_lane(_where))
lower_builtin(where, types.Boolean, types.Float, types.Float)(
    lambda context, builder, signature, values: builder.select(*values)
)

# Arithmetic is for float32 lanes, logic for masks, and comparisons for float32 and int32.
for _name, _opcode in {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
    "and": "and_",
    "or": "or_",
}.items():
    _define_binary(getattr(operator, f"__{_name}__"), _instruction(_opcode))
    _define_binary(getattr(operator, f"__i{_name}__"), _instruction(_opcode))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_binary(getattr(operator, _name), _comparison(_sign), _MASK)
_define_binary(np.minimum, _choice("<"))
_define_binary(np.maximum, _choice(">"))
_define_unary(operator.invert, types.boolean, _instruction("not_"))
_define_unary(np.isnan, types.float32, _is_nan, _MASK)
_define_unary(abs, types.float32, _llvm_function("fabs"))
_define_unary(np.sqrt, types.float32, _llvm_function("sqrt"))
_define_unary(np.floor, types.float32, _llvm_function("floor"))
