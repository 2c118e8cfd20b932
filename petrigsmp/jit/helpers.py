"""Translating one helper into LLVM's language, with only those stages of Numba that compiled code needs.

Most of the time of a first run is spent here, in Python. Numba's own pipeline takes twice as long, as it
provides for closures, generators and reference counts, and resolves each operator anew.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import (
    bytecode,
    cgutils,
    compiler,
    funcdesc,
    interpreter,
    ir_utils,
    lowering,
    ssa,
    types,
    typing,
)
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import PreLowerStripPhis, type_inference_stage

_FAILED = ir.IntType(1)


class Helper(JITCodeLibrary):
    """The translated code of one function, which is neither linked nor optimized on its own.

    Numba's functions return through memory. Each is merged into one that returns in registers its value,
    and whether Python has raised an exception.
    """

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], attributes: tuple[str, ...]):
        context, flags = _target()
        super().__init__(context.codegen(), function.__name__)
        self.attributes = attributes
        with ConfigStack().enter(flags), context.push_code_library(self):
            code = _in_ssa_form(function)
            typemap, result, calls, _ = type_inference_stage(_Resolver(), context, code, args, None)
            self.signature = typing.signature(result, *args)
            code = PreLowerStripPhis()._strip_phi_nodes(code)
            code._definitions = ir_utils.build_definitions(code.blocks)
            self.body = funcdesc.PythonFunctionDescriptor.from_specialized_function(
                code, typemap, result, calls, context.mangler, inline=True, noalias=False, abi_tags=()
            )
            _Lowering(context, self, self.body, code).lower()

    def call(self, context: Any, builder: Any, args: Any) -> Any:
        """Emit a call, which hands an exception on to the caller's caller."""
        context.add_linking_libs([self])
        result = builder.call(self._declare(context, builder.module), args)
        with cgutils.if_unlikely(builder, builder.extract_value(result, 0)):
            context.call_conv.return_exc(builder)
        return builder.extract_value(result, 1)

    def add_ir_module(self, module: Any) -> None:
        context, _ = _target()
        function = self._declare(context, module)
        builder = ir.IRBuilder(function.append_basic_block())
        status, value = context.call_internal_no_propagate(builder, self.body, self.signature, function.args)
        result = builder.insert_value(function.return_value.type(ir.Undefined), status.is_error, 0)
        builder.ret(builder.insert_value(result, value, 1))
        for attribute in self.attributes:
            function.attributes.add(attribute)
        self.symbols, self._text = (function.name, self.body.mangled_name), str(module)

    def parsed(self) -> Any:
        return llvm.parse_assembly(self._text)

    def finalize(self) -> None:
        self._finalized = True

    def _declare(self, context: Any, module: Any) -> Any:
        result, *args = map(context.get_value_type, (self.signature.return_type, *self.signature.args))
        kind = ir.FunctionType(ir.LiteralStructType([_FAILED, result]), args)
        return cgutils.get_or_insert_function(module, kind, f"{self.body.mangled_name}.call")


@cache
def _target() -> tuple[Any, Any]:
    flags: Any = compiler.Flags()
    flags.nrt, flags.error_model = False, "numpy"
    return compiler._make_subtarget(cpu_target.target_context, flags), flags


def _in_ssa_form(function: Callable[..., Any]) -> Any:
    identity = bytecode.FunctionIdentity.from_function(function)
    code = ssa.reconstruct_ssa(interpreter.Interpreter(identity).interpret(bytecode.ByteCode(identity)))
    code._definitions = ir_utils.build_definitions(code.blocks)
    return code


class _Resolver:
    """Numba's typing context, with a memory of its answers."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        assert not keywords, "the arguments of compiled code are positional"
        return _resolved("resolve_function_type", function, tuple(args), ())

    def resolve_getattr(self, kind: Any, name: str) -> Any:
        return _resolved("resolve_getattr", kind, name)

    def resolve_setattr(self, kind: Any, name: str, value: Any) -> Any:
        return _resolved("resolve_setattr", kind, name, value)


@cache
def _resolved(question: str, *args: Any) -> Any:
    if question == "resolve_function_type":
        args = (*args[:2], {})
    return getattr(cpu_target.typing_context, question)(*args)


class _Lowering(lowering.Lower):
    def lower_expr(self, result: Any, expr: Any) -> Any:
        """Step through a range by comparing with its end. Numba's keeps a count besides, to no use."""
        if expr.op != "iternext" or self.typeof(expr.value.name) != types.range_iter64_type:
            return super().lower_expr(result, expr)
        b, pair = self.builder, self.context.make_helper(self.builder, result)
        steps = self.context.make_helper(b, types.range_iter64_type, self.loadvar(expr.value.name))
        pair.first = value = b.load(steps.iter)
        b.store(b.add(value, steps.step, flags=["nsw"]), steps.iter)
        rises = b.icmp_signed(">", steps.step, value.type(0))
        pair.second = b.select(
            rises, b.icmp_signed("<", value, steps.stop), b.icmp_signed(">", value, steps.stop)
        )
        return pair._getvalue()

    def lower_binop(self, result: Any, expr: Any, op: Any) -> Any:
        """Apply an operator without first trying its forms for constants, which LLVM finds as well."""
        if op is operator.pow:
            return super().lower_binop(result, expr, op)
        context, signature = self.context, self.fndesc.calltypes[expr]
        args = [
            context.cast(self.builder, self.loadvar(side.name), self.typeof(side.name), kind)
            for side, kind in zip((expr.lhs, expr.rhs), signature.args, strict=True)
        ]
        value = _implementation(op, signature)(self.builder, args)
        return context.cast(self.builder, value, signature.return_type, result)


@cache
def _implementation(op: Any, signature: Any) -> Any:
    function = cpu_target.typing_context.resolve_value_type(op)
    return _target()[0].get_function(
        function, function.get_call_type(cpu_target.typing_context, signature.args, {})
    )
