"""What the solvers need and Python cannot spell."""

from typing import Any

from llvmlite import ir
from numba.core import types

from petrigsmp.engine.flows.kernel.state import SUMS
from petrigsmp.jit.intrinsics import intrinsic

_INDEX, _ROW = ir.IntType(32), ir.VectorType(ir.DoubleType(), SUMS)


@intrinsic
def add_multiple(_: Any, target: Any, base: Any, row: Any, factor: Any) -> Any:
    """Set SUMS floats of a table to `base + row * factor`, in vector registers."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        to, start, terms = (builder.bitcast(table, _ROW.as_pointer()) for table in args[:3])
        first = builder.insert_element(_ROW(None), args[3], _INDEX(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, SUMS)([0] * SUMS))
        product = builder.fmul(builder.load(terms, align=8), factors)
        builder.store(builder.fadd(builder.load(start, align=8), product), to, align=8)
        return context.get_dummy_value()

    return types.none(target, base, row, types.float64), emit


@intrinsic
def call_with_table(_: Any, address: Any, table: Any) -> Any:
    """Call a function of one table that returns nothing."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [args[1].type])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1]])
        return context.get_dummy_value()

    return types.none(types.uint64, table), emit
