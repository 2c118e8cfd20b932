"""Records and tables that Python and compiled code share.

In compiled code a `Struct` or a `Table` is one pointer. So a helper that takes the whole state of a run
costs one register, and nothing is reference counted. Indices are not checked, and do not wrap around.
"""

from __future__ import annotations

import ctypes
import operator
from collections.abc import Callable
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    NoReturn,
    Self,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from llvmlite import ir
from numba.core import imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from petrigsmp.common.resources import memory_for, require_memory

T = TypeVar("T")

# Fields are `float`, `int` or `bool`, or one of these. Narrow integers widen to `int` when they are read.
i1 = Annotated[int, "i1"]
i4 = Annotated[int, "i4"]
u8 = Annotated[int, "u8"]

_CODES = {float: "f8", int: "i8", bool: "?", i1: "i1", i4: "i4", u8: "u8"}
_CACHE_LINE, _HUGE_PAGE = 64, 1 << 21
_word_at = ctypes.c_size_t.from_address


class Table(Generic[T]):
    """A row of numbers or structs: a NumPy array in Python, and its address in compiled code.

    In compiled code `table + n` is the table that starts n items on.
    """

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> T: ...
        def __setitem__(self, index: int, value: T) -> None: ...
        def __add__(self, count: int) -> Table[T]: ...


class Field(NamedTuple):
    """Where a field lies, and the class that declares it."""

    hint: Any
    offset: int
    owner: str
    item: Any  # the dtype of a table's rows


class Struct:
    """A record whose fields are the annotations of its class. A subclass adds fields after its base's.

    Rows of tables are made with `dtype`. An instance is one record on its own, which keeps alive the arrays
    that are assigned to its tables.
    """

    dtype: ClassVar[np.dtype[Any]]
    fields: ClassVar[dict[str, Field]] = {}

    def __init_subclass__(cls, size: int = 0) -> None:
        hints = get_type_hints(cls, include_extras=True)
        hints = {name: hint for name, hint in hints.items() if get_origin(hint) is not ClassVar}
        packed = np.dtype([(name, _dtype(hint)) for name, hint in hints.items()], align=True)
        places: Any = packed.fields
        offsets = [places[name][1] for name in hints]
        formats = [places[name][0] for name in hints]
        size = max(size, packed.itemsize)
        cls.dtype = np.dtype(
            {"names": list(hints), "formats": formats, "offsets": offsets, "itemsize": size}, align=True
        )
        bases = [base.fields for base in cls.__bases__ if issubclass(base, Struct)]
        owners = {name: field.owner for fields in bases for name, field in fields.items()}
        cls.fields = {
            name: Field(hint, places[name][1], owners.get(name, cls.__name__), _item_dtype(hint))
            for name, hint in hints.items()
        }
        for name, field in cls.fields.items():
            setattr(cls, name, _accessor(name, field))

    def __init__(self, like: Struct | None = None) -> None:
        """Make a record of zeros, or one that starts with the fields of another and shares its tables."""
        self._storage = (ctypes.c_int64 * (self.dtype.itemsize // 8 + 1))()
        self.address = ctypes.addressof(self._storage)
        self.arrays: dict[str, np.ndarray] = {}
        if like is not None:
            self.take(like)

    def take(self, other: Struct) -> None:
        """Take over the fields of a record of this class or of a base, and share its tables."""
        ctypes.memmove(self.address, other.address, min(self.dtype.itemsize, other.dtype.itemsize))
        self.arrays.update(other.arrays)

    def fill(self, **tables: Any) -> None:
        """Set tables to arrays, or to rows that are turned into arrays, for all copies to share."""
        for name, rows in tables.items():
            array = np.ascontiguousarray(rows, dtype=self.fields[name].item)
            if array.nbytes > 64 * _CACHE_LINE:
                array, source = aligned_zeros(len(array), array.dtype, name), array
                array.view("u1")[:] = source.view("u1")
            array.flags.writeable = False
            setattr(self, name, array)

    def allocate(self, **lengths: int) -> None:
        """Set tables to new rows of zeros."""
        for name, length in lengths.items():
            field = self.fields[name]
            array = self.arrays[name] = aligned_zeros(length, field.item, name)
            _word_at(self.address + field.offset).value = _address(array)

    def grow(self, name: str, length: int) -> None:
        """Move a table to a longer array. Pointers into the old one are no longer valid."""
        old = self.arrays[name]
        self.allocate(**{name: length})
        self.arrays[name].view("u1")[: old.nbytes] = old.view("u1")

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a running simulation holds addresses, and cannot be pickled: pickle its net and its seed"
        )

    def copy(self) -> Self:
        """Return a record with its own copy of each table that can be written."""
        twin = type(self)(self)
        for name, array in self.arrays.items():
            if array.flags.writeable:
                twin.grow(name, len(array))
        return twin


def aligned_zeros(length: int, dtype: np.dtype[Any], name: str) -> np.ndarray:
    """Return zeros for a table. Long arrays start on a cache line, so that no record straddles two."""
    size = int(length) * dtype.itemsize
    if size <= 64 * _CACHE_LINE:
        return np.zeros(length, dtype)
    # NumPy asks for huge pages from 4 MiB on, which spares a large net many misses of the address cache.
    boundary = _HUGE_PAGE if size > _HUGE_PAGE // 4 else _CACHE_LINE
    what = f"the table of {name.replace('_', ' ')}"
    # Pages are taken only as they are written, so leave as much again for other tables that are filling.
    require_memory(2 * size, what)
    with memory_for(what):
        raw = np.zeros(size + 2 * boundary, "u1")
    start = -raw.ctypes.data % boundary
    return raw[start : start + size].view(dtype)


def _is_struct(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Struct)


def _dtype(hint: Any) -> np.dtype[Any]:
    return hint.dtype if _is_struct(hint) else np.dtype("u8" if get_origin(hint) is Table else _CODES[hint])


def _item_dtype(hint: Any) -> np.dtype[Any] | None:
    return _dtype(get_args(hint)[0]) if get_origin(hint) is Table else None


def _accessor(name: str, field: Field) -> property:
    offset = field.offset
    if _is_struct(field.hint):
        return property(lambda self: np.frombuffer(self._storage, field.hint.dtype, 1, offset)[0])
    at = np.ctypeslib.as_ctypes_type(_dtype(field.hint)).from_address

    def put(self: Struct, value: Any) -> None:
        at(self.address + offset).value = value

    def put_table(self: Struct, array: np.ndarray) -> None:
        if array.dtype != self.fields[name].item or not array.flags.c_contiguous:
            raise TypeError(f"an array of {array.dtype} does not fit the table {name}")
        self.arrays[name] = array
        put(self, _address(array))

    if get_origin(field.hint) is Table:
        return property(lambda self: self.arrays[name], put_table)
    return property(lambda self: at(self.address + offset).value, put)


def _address(array: np.ndarray) -> int:
    """Read the first field of NumPy's C struct, which is ten times as quick as `array.ctypes.data`."""
    return _word_at(id(array) + object.__basicsize__).value


# What follows teaches Numba these types.


class StructType(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(f"{struct.__module__}.{struct.__name__}")


class TableType(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Table[{numba_type(item)}:{_dtype(item).itemsize}]")


def numba_type(hint: Any) -> Any:
    """Return the type that a value of this annotation has in compiled code."""
    if _is_struct(hint):
        return StructType(hint)
    if get_origin(hint) is Table:
        return TableType(get_args(hint)[0])
    return {"f8": types.float64, "?": types.boolean, "u8": types.uint64}.get(_CODES[hint], types.int64)


register_model(StructType)(models.OpaqueModel)
register_model(TableType)(models.OpaqueModel)
_POINTER = ir.IntType(8).as_pointer()


@unbox(StructType)
def _unbox(_: Any, address: Any, c: Any) -> Any:
    return NativeValue(c.pyapi.long_as_voidptr(address))


def _slot(builder: Any, address: Any, hint: Any) -> Any:
    if get_origin(hint) is Table:
        return builder.bitcast(address, _POINTER.as_pointer())
    stored = ir.DoubleType() if hint is float else ir.IntType(8 * _dtype(hint).itemsize)
    return builder.bitcast(address, stored.as_pointer())


def _tag(builder: Any, access: Any, name: str) -> None:
    """Tell LLVM that accesses with different names never overlap, so that it can keep values in registers."""
    module, zero = builder.module, ir.IntType(64)(0)
    kind = module.add_metadata([name, module.add_metadata(["petrigsmp"]), zero])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, zero]))


def _load(builder: Any, address: Any, hint: Any, name: str) -> Any:
    if _is_struct(hint):
        return address
    value = builder.load(_slot(builder, address, hint))
    _tag(builder, value, name)
    if hint is bool:
        return builder.trunc(value, ir.IntType(1))
    return builder.sext(value, ir.IntType(64)) if hint in (i1, i4) else value


def _store(context: Any, builder: Any, address: Any, hint: Any, name: str, value: Any, given: Any) -> None:
    if isinstance(given, types.Float) and hint is not float:
        raise TypeError(f"a float does not fit {name}")
    value = context.cast(builder, value, given, numba_type(hint))
    if hint is bool:
        value = builder.zext(value, ir.IntType(8))
    elif hint in (i1, i4):
        value = builder.trunc(value, ir.IntType(8 * _dtype(hint).itemsize))
    _tag(builder, builder.store(value, _slot(builder, address, hint)), name)


def _at_field(builder: Any, kind: StructType, base: Any, name: str) -> tuple[Any, Any, str]:
    hint, offset, owner, _ = kind.struct.fields[name]
    return builder.gep(base, [ir.IntType(64)(offset)], inbounds=True), hint, f"{owner}.{name}"


def _at_item(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, str]:
    table, index = signature.args[0], context.cast(builder, args[1], signature.args[1], types.int64)
    offset = builder.mul(index, index.type(_dtype(table.item).itemsize), flags=["nsw"])
    return builder.gep(args[0], [offset]), table.item, table.name


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:  # type: ignore[override]
        return numba_type(kind.struct.fields[name].hint) if name in kind.struct.fields else None


@imputils.lower_getattr_generic(StructType)
def _get_field(_: Any, builder: Any, kind: StructType, base: Any, name: str) -> Any:
    return _load(builder, *_at_field(builder, kind, base, name))


@imputils.lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    _store(
        context, builder, *_at_field(builder, signature.args[0], args[0], name), args[1], signature.args[1]
    )


def _indexing(operation: Any, result: Callable[[TableType], Any]) -> Any:
    class Indexing(templates.AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            if isinstance(args[0], TableType) and isinstance(args[1], types.Integer):
                return templates.signature(result(args[0]), *map(types.unliteral, args))
            return None

    templates.infer_global(operation)(Indexing)
    return lower_builtin(operation, TableType, types.VarArg(types.Any))


@_indexing(operator.getitem, lambda table: numba_type(table.item))
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _load(builder, *_at_item(context, builder, signature, args))


@_indexing(operator.setitem, lambda _: types.none)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    _store(context, builder, *_at_item(context, builder, signature, args), args[2], signature.args[2])
    return context.get_dummy_value()


@_indexing(operator.add, lambda table: table)
def _skip_items(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _at_item(context, builder, signature, args)[0]
