"""The decorators of compiled code.

An `entry` is called from Python. A `kernel`, `inline` or `cold` function is called from compiled code
only. None may allocate: they are compiled without Numba's runtime, whose reference counting costs many
times a firing.

Numba would optimize every helper, with all that it calls, and again inside each caller. Here a helper is
only translated, and an entry is optimized once with all its helpers, which is several times as quick.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import wraps
from types import FunctionType
from typing import Any, TypeVar, get_type_hints

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, types
from numba.core.typing import templates
from numba.extending import lower_builtin

from petrigsmp.common.errors import Error
from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.jit.background import compiled
from petrigsmp.jit.cache import EntryCache
from petrigsmp.jit.helpers import Helper
from petrigsmp.jit.structs import Struct, StructType, numba_type

F = TypeVar("F", bound=Callable[..., Any])

_OVERRIDES: dict[tuple[Callable[..., Any], type], Callable[..., Any]] = {}
_ATTRIBUTES: dict[Callable[..., Any], tuple[str, ...]] = {}


def kernel(function: F) -> F:
    """Make a function callable from compiled code. Its arguments are positional."""
    return _register(function, ())


def inline(function: F) -> F:
    """Like `kernel`, for a function of the hot loop that is always merged into its caller."""
    return _register(function, ("alwaysinline",))


def cold(function: F) -> F:
    """Like `kernel`, for a function that is kept out of line, so that it costs only those who call it."""
    return _register(function, ("noinline",))


def overrides(function: Callable[..., Any]) -> Callable[[F], F]:
    """Replace a compiled function wherever its first argument is the Struct that the new one annotates.

    The choice is made when an entry is compiled, so entries of the base Struct pay nothing for it. The
    replacement is inline or cold as the function is, unless it has a decorator of its own for that.
    """

    def register(replacement: F) -> F:
        _OVERRIDES[function, next(iter(get_type_hints(replacement).values()))] = replacement
        return replacement

    return register


def inherited(function: F) -> F:
    """Return a compiled function as it is without overrides, for an override to call."""
    return kernel(_twin(function, "inherited"))


def inlined(function: F) -> F:
    """Like `inherited`, merged into its caller: for the one hot call of a function that has many others."""
    return inline(_twin(function, "inlined"))


def _twin(function: F, suffix: str) -> F:
    twin = FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = f"{function.__qualname__}_{suffix}"
    return twin  # type: ignore[return-value]


def entry(function: F) -> F:
    """Make a compiled function that Python calls. It is compiled or loaded at its first call.

    The arguments are as annotated: structs, floats, ints and bools. It runs without the GIL.
    """
    loaded: list[Callable[..., Any]] = []

    @wraps(function)
    def call(*args: Any) -> Any:
        if not loaded:
            loaded.append(loaded_entry(function).entry_point)
        return loaded[0](*[arg.address if isinstance(arg, Struct) else arg for arg in args])

    return call  # type: ignore[return-value]


def compiled_code(function: Any) -> str:
    """Return the optimized LLVM code of an entry."""
    return str(loaded_entry(function.__wrapped__).library._get_module_for_linking())


def loaded_entry(function: Callable[..., Any]) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise Error(
            "NUMBA_DISABLE_JIT is set, but petrigsmp's kernel works on raw memory and only runs compiled: "
            "unset that variable, or set it to 0"
        )
    (result,) = compiled(function, _dispatcher).overloads.values()
    return result


def _dispatcher(function: Callable[..., Any]) -> Any:
    """Compile an entry or load it from the cache. The code lives as long as the dispatcher."""
    hints = get_type_hints(function, include_extras=True)
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(function, pipeline_class=_EntryCompiler, **options)
    dispatcher._cache = EntryCache(function)
    with closing(dispatcher._cache), collector_paused():
        dispatcher.compile(tuple(numba_type(hint) for name, hint in hints.items() if name != "return"))
    return dispatcher


class _Program(codegen.JITCodeLibrary):
    """An entry and every helper that it reaches."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        reached = list(dict.fromkeys(self._linking_libraries))
        for library in reached:
            if isinstance(library, Helper):
                reached += [more for more in dict.fromkeys(library._linking_libraries) if more not in reached]
        helpers = [library for library in reached if isinstance(library, Helper)]
        for helper in helpers:
            self._final_module.link_in(helper.parsed())
        for symbol in (symbol for helper in helpers for symbol in helper.symbols):
            self._final_module.get_function(symbol).linkage = "internal"
        self._linking_libraries = [library for library in reached if not isinstance(library, Helper)]
        super().finalize()

    def _optimize_final_module(self) -> None:
        # The kernel's loops are a few turns long: unrolling or vectorizing them only adds branches.
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _EntryCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *args: Any) -> None:
        library = _Program(target.codegen(), "entry")
        library.enable_object_caching()
        super().__init__(typing, target, library, *args)


def _translate(function: Callable[..., Any], args: tuple[Any, ...], attributes: tuple[str, ...]) -> Any:
    if args and isinstance(args[0], StructType):
        replacements = [_OVERRIDES.get((function, struct)) for struct in args[0].struct.__mro__]
        function = next(filter(None, replacements), function)
        attributes = _ATTRIBUTES.get(function, attributes)
    return Helper(function, args, attributes)


def _register(function: F, attributes: tuple[str, ...]) -> F:
    translated: dict[tuple[Any, ...], Helper] = {}
    _ATTRIBUTES[function] = attributes

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, args: tuple[Any, ...], _: Any) -> Any:
            args = tuple(map(types.unliteral, args))
            if args not in translated:
                translated[args] = _translate(function, args, attributes)
            return translated[args].signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return translated[signature.args].call(context, builder, args)

    templates.infer_global(function, types.Function(Template))
    return function
