"""Rows of an array as vectors of the processor, which compiled code adds and multiplies in one go."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from bayes_epi.core.arrays import Floats

WIDE = 32
"""The lanes in a vector."""

# With `v = vectors_of(r, first)`, `v[row]` is `r[row, first : first + WIDE]` as one value. It has arithmetic, and
# comparisons that give 0 or 1. A loop that the compiler vectorises itself spends longer on checks than on so few lanes.
Vectors: TypeAlias = Any
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDE)
_WORDS = ir.VectorType(ir.IntType(64), WIDE)
_ADDRESS = ir.LiteralStructType([ir.DoubleType().as_pointer(), ir.IntType(64)])


def _new_type(name: str, stored_as: Any) -> Any:
    kind = type(name, (types.Type,), {"__module__": __name__})
    extending.register_model(kind)(lambda manager, each: extending.models.PrimitiveModel(manager, each, stored_as))
    return kind


_Vector, _Rows = _new_type("_Vector", _DOUBLES), _new_type("_Rows", _ADDRESS)
_VECTOR, _ROWS = _Vector("vector"), _Rows("rows")


def _define(function: Any, result: Any, build: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    """Have compiled code call `function` on these types by what `build` emits. Floats arrive as vectors."""

    def match(*given: Any) -> Any:
        fitting = (kinds for kinds in signatures if len(kinds) == len(given))
        return result if any(all(map(isinstance, given, kinds)) for kinds in fitting) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def convert(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Float):
                first = builder.insert_element(_DOUBLES(None), value, ir.IntType(32)(0))
                return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDE)(None))
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value)
            return context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else value

        return build(builder, *map(convert, signature.args, values))

    typers: dict[int, Any] = {1: lambda a: match(a), 2: lambda a, b: match(a, b), 3: lambda a, b, c: match(a, b, c)}
    extending.type_callable(function)(lambda _: typers[len(signatures[0])])
    for kinds in signatures:
        extending.lower_builtin(function, *kinds)(lower)


def vectors_of(array: Floats, first: int) -> Vectors:
    """The rows of an array as vectors, from the lane `first` on."""
    raise NotImplementedError


def where(condition: Any, x: Any, y: Any) -> Any:
    """In each lane, x if the condition is not 0, and otherwise y."""
    raise NotImplementedError


def anywhere(condition: Any) -> bool:
    """Whether the condition is not 0 in some lane."""
    raise NotImplementedError


def floor(x: Any) -> Any:
    """In each lane, the whole number at or below x."""
    raise NotImplementedError


def power_of_two(k: Any) -> Any:
    """2^k, for whole k within ±1022."""
    raise NotImplementedError


def binary_exponent(x: Any) -> Any:
    """The whole k for which 2^k ≤ x < 2^(k + 1)."""
    raise NotImplementedError


def _emit_any(builder: Any, condition: Any) -> Any:
    flags = builder.bitcast(builder.fcmp_unordered("!=", condition, _DOUBLES(None)), ir.IntType(WIDE))
    return builder.icmp_unsigned("!=", flags, flags.type(0))


def _emit_floor(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{WIDE}f64"), [x])


def _emit_power(builder: Any, k: Any) -> Any:
    biased = builder.bitcast(builder.fadd(k, _DOUBLES([2.0**52 + 1023] * WIDE)), _WORDS)
    return builder.bitcast(builder.shl(biased, _WORDS([52] * WIDE)), _DOUBLES)


def _emit_exponent(builder: Any, x: Any) -> Any:
    """The exponent's bits become the lowest of 2^52, as not every processor can convert vectors of whole numbers."""
    large = builder.bitcast(_DOUBLES([2.0**52] * WIDE), _WORDS)
    bits = builder.or_(builder.lshr(builder.bitcast(x, _WORDS), _WORDS([52] * WIDE)), large)
    return builder.fsub(builder.bitcast(bits, _DOUBLES), _DOUBLES([2.0**52 + 1023] * WIDE))


def _emit_rows(builder: Any, array: Any, first: Any) -> Any:
    return cgutils.make_anonymous_struct(
        builder, [builder.gep(array.data, [first]), builder.extract_value(array.shape, 1)]
    )


def _emit_address(builder: Any, rows: Any, row: Any) -> Any:
    start, width = (builder.extract_value(rows, field) for field in range(2))
    return builder.bitcast(builder.gep(start, [builder.mul(row, width)]), _DOUBLES.as_pointer())


def _emit_store(builder: Any, rows: Any, row: Any, value: Any) -> None:
    builder.store(value, _emit_address(builder, rows, row), align=8)


def _emit_choice(builder: Any, condition: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_unordered("!=", condition, _DOUBLES(None)), x, y)


def _emit_operator(name: str, builder: Any, x: Any, y: Any) -> Any:
    if name.isalpha():
        return getattr(builder, name)(x, y, flags=["contract"])
    return builder.select(builder.fcmp_ordered(name, x, y), _DOUBLES([1.0] * WIDE), _DOUBLES(None))


def _define_vectors() -> None:
    either, row = (_Vector, types.Float), (_Rows, types.Integer)
    _define(vectors_of, _ROWS, _emit_rows, (types.Array, types.Integer))
    _define(where, _VECTOR, _emit_choice, *((_Vector, x, y) for x in either for y in either))
    _define(operator.getitem, _VECTOR, lambda builder, *at: builder.load(_emit_address(builder, *at), align=8), row)
    _define(operator.setitem, types.none, _emit_store, *((*row, value) for value in either))
    _define(anywhere, types.boolean, _emit_any, (_Vector,))
    for function, build in ((floor, _emit_floor), (power_of_two, _emit_power), (binary_exponent, _emit_exponent)):
        _define(function, _VECTOR, build, (_Vector,))
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    names = arithmetic | {f"i{key}": name for key, name in arithmetic.items()} | {"lt": "<", "gt": ">", "eq": "=="}
    for key, name in names.items():
        _define(
            getattr(operator, key), _VECTOR, partial(_emit_operator, name), either, either[::-1], (_Vector, _Vector)
        )


_define_vectors()
