"""What compiled code needs and Python cannot spell."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types

# An intrinsic is called without its first parameter, which type checkers cannot follow.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

_DOUBLE, _WORD, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_POINTER = ir.IntType(8).as_pointer()


def _unary(result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    def define(_: Any, value: Any) -> Any:
        return result(types.unliteral(value)), lambda _, builder, __, args: emit(builder, args[0])

    return intrinsic(define)


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    return lambda builder, value: builder.call(
        builder.module.declare_intrinsic(name, [_DOUBLE], ir.FunctionType(_DOUBLE, [_DOUBLE])), [value]
    )


bits_of = _unary(types.int64, lambda builder, value: builder.bitcast(value, _WORD))
float_of_bits = _unary(types.float64, lambda builder, value: builder.bitcast(value, _DOUBLE))
unsigned = _unary(types.uint64, lambda _, value: value)
signed = _unary(types.int64, lambda _, value: value)
truncated = _unary(types.int64, lambda builder, value: builder.fptosi(value, _WORD))
# math.floor and math.ceil return integers, which lose infinity and NaN.
floor = _unary(types.float64, _llvm("llvm.floor"))
ceil = _unary(types.float64, _llvm("llvm.ceil"))


@intrinsic
def unlikely(_: Any, condition: Any) -> Any:
    """Return a condition, and lay the code out for its being false."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bit = ir.IntType(1)
        expect = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit, bit]))
        return builder.call(expect, [args[0], bit(0)])

    return types.boolean(types.boolean), emit


@intrinsic
def select(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """Return one of two values without a branch, for a condition that cannot be predicted."""
    kind = types.unliteral(then)

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return kind(types.boolean, kind, kind), emit


@intrinsic
def prefetch(_: Any, record: Any) -> Any:
    """Start to bring a record into the cache."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [args[0], _INDEX(0), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return types.none(record), emit


@intrinsic
def call_python(_: Any, address: Any) -> Any:
    """Call the Python object at an address with no arguments. Its exception leaves through the entry."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        api = context.get_python_api(builder)
        held = api.gil_ensure()
        result = api.call_function_objargs(builder.inttoptr(args[0], api.pyobj), ())
        api.decref(result)
        api.gil_release(held)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.uint64), emit


@intrinsic
def call_cython(_: Any, address: Any, args: Any) -> Any:
    """Call a Cython function of doubles, such as those of `scipy.special`, with a tuple of arguments."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        doubles = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(_DOUBLE, [*[_DOUBLE] * len(doubles), _INDEX])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [*doubles, _INDEX(0)])

    return types.float64(types.uint64, args), emit


@intrinsic
def pick_share(_: Any, shares: Any, width: Any, fraction: Any) -> Any:
    """Return the index of the share in which a fraction of the total falls, and the total.

    `width` is a constant power of 2, and the sums are made in vector registers. Their rounding can give
    the index `width`, or that of a share of 0, about once in 2**53.
    """
    if not isinstance(width, types.IntegerLiteral):
        return None
    size = width.literal_value
    vector = ir.VectorType(_DOUBLE, size)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def lanes(source: Any, indices: list[int]) -> Any:  # the index `size` gives 0
            return builder.shuffle_vector(source, vector([0.0] * size), ir.VectorType(_INDEX, size)(indices))

        sums = builder.load(builder.bitcast(args[0], vector.as_pointer()), align=8)
        for step in (1 << level for level in range(size.bit_length() - 1)):
            sums = builder.fadd(sums, lanes(sums, [size] * step + list(range(size - step))))
        fractions = lanes(builder.insert_element(vector(None), args[2], _INDEX(0)), [0] * size)
        passed = builder.fcmp_ordered("<=", sums, builder.fmul(fractions, lanes(sums, [size - 1] * size)))
        index = builder.ctpop(builder.zext(builder.bitcast(passed, ir.IntType(size)), _WORD))
        total = builder.extract_element(sums, _INDEX(size - 1))
        return context.make_tuple(builder, signature.return_type, [index, total])

    return types.Tuple([types.int64, types.float64])(shares, width, types.float64), emit


@intrinsic
def call_program(_: Any, address: Any, args: Any) -> Any:
    """Call a function that returns a float, with a tuple of tables and floats."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(_DOUBLE, [value.type for value in given])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return types.float64(types.uint64, args), emit
