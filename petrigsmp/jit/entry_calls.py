"""Calling one entry from another through its address, so that each is compiled and cached on its own."""

from __future__ import annotations

from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from petrigsmp.jit.functions import loaded_entry
from petrigsmp.jit.intrinsics import intrinsic


@cache
def address_of(entry: Any) -> int:
    """Return the address of an entry's code, which is compiled or loaded now if need be."""
    loaded = loaded_entry(entry.__wrapped__)
    return int(loaded.library.get_pointer_to_function(loaded.fndesc.llvm_func_name))


@intrinsic
def call_entry(_: Any, address: Any, struct: Any, whole: Any, number: Any) -> Any:
    """Call an entry of a Struct, given by its address, an int and a float. It returns an int, or raises."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convention, kinds = context.call_conv, (types.voidptr, types.int64, types.float64)
        function = builder.inttoptr(args[0], convention.get_function_type(types.int64, kinds).as_pointer())
        values = builder.inttoptr(args[1], ir.IntType(8).as_pointer()), *args[2:]
        status, result = convention.call_function(builder, function, types.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_exc(builder)
        return result

    return types.int64(types.uint64, types.uint64, types.int64, types.float64), emit
