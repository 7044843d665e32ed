"""Numba's type inference and lowering, without the work that code which counts no references does not need.

Numba types each call again at every round of inference, and each operator once more as it lowers it. It also clears
every variable after its last use, which only serves to release references.

Inference is also where callees are compiled. One that another process is compiling is left till last, so processes
that need the same kernel share out its callees between them.
"""

import operator
from typing import Any

from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.errors import TypingError
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering, NopythonTypeInference

from fastmix_kernels.runtime.linking import CodeCache

_OPERATORS = {value for value in vars(operator).values() if callable(value)}
#: The signature of an operator, by the operator and the types of its operands. It is the same in every function.
_operations: dict[Any, Any] = {}


def _under_way(function: Any, args: Any) -> bool:
    if not isinstance(function, types.Dispatcher) or not isinstance(function.dispatcher._cache, CodeCache):
        return False
    dispatcher, kinds = function.dispatcher, tuple(map(types.unliteral, args))
    return kinds not in dispatcher.overloads and dispatcher._cache.under_way(kinds, dispatcher.targetctx)


class _Remembering:
    """A typing context that resolves each call once. While it `defers`, a callee that is under way does not resolve."""

    def __init__(self, context: Any) -> None:
        self._context, self._calls = context, dict[Any, Any]()
        self.defers, self.deferred = True, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws or not all(kind.is_precise() for kind in args):
            return self._context.resolve_function_type(function, args, kws)
        is_operator = isinstance(function, types.Function) and function.typing_key in _OPERATORS
        known, key = _operations if is_operator else self._calls, (function, *args)
        if known.get(key) is None:
            if self.defers and _under_way(function, args):
                self.deferred = True
                raise TypingError("Another process is compiling this.")
            known[key] = self._context.resolve_function_type(function, args, kws)
        return known[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class QuickInference(NopythonTypeInference):
    _name = "fastmix_type_inference"

    def run_pass(self, state: Any) -> bool:
        context, remembering = state.typingctx, _Remembering(state.typingctx)
        state.typingctx = remembering
        try:
            return bool(super().run_pass(state))
        except TypingError:
            if not remembering.deferred:
                raise
            remembering.defers = False
            return bool(super().run_pass(state))
        finally:
            state.typingctx = context


class _QuickLower(Lower):
    def delvar(self, name: str) -> None:
        pass

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        if op in (operator.pow, operator.ipow):  # a constant power has code of its own
            return super().lower_binop(resty, expr, op)
        context, typing = self.context, _Remembering(self.context.typing_context)
        function, kinds = typing.resolve_value_type(op), self.fndesc.calltypes[expr].args
        signature = typing.resolve_function_type(function, kinds, {})
        operands = [
            context.cast(self.builder, self.loadvar(operand.name), self.typeof(operand.name), kind)
            for operand, kind in zip((expr.lhs, expr.rhs), kinds)
        ]
        result = context.get_function(function, signature)(self.builder, tuple(operands))
        return context.cast(self.builder, result, self.fndesc.calltypes[expr].return_type, resty)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Numba measures each variable whose name lacks the $, for a debugger."""
        return super().alloca_lltype(f"${name}", lltype, datamodel)


@register_pass(mutates_CFG=True, analysis_only=False)
class QuickLowering(NativeLowering):
    _name = "fastmix_lowering"
    lowering_class = _QuickLower
