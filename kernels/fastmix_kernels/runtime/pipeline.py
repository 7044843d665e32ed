"""The one step that kernels add to Numba's compiler: arguments annotated `Vectors` become such."""

from typing import Any

from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import FixupArgs

from fastmix_kernels.runtime.vectors import viewed_type, viewer


@register_pass(mutates_CFG=False, analysis_only=False)
class _ViewArguments(FunctionPass):
    _name = "fastmix_view_arguments"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        annotations, blocks = state.func_id.func.__annotations__, state.func_ir.blocks
        entry, body = blocks[min(blocks)], []
        for statement in entry.body:
            body.append(statement)
            if isinstance(argument := getattr(statement, "value", None), ir.Arg):
                kind, annotation, at = state.args[argument.index], annotations.get(argument.name), statement.loc
                if viewed_type(kind, annotation) != kind:
                    given, view = (entry.scope.redefine(f"${part}_{argument.name}", at) for part in ("given", "view"))
                    body[-1:] = [
                        ir.Assign(argument, given, at),
                        ir.Assign(ir.Global("view", viewer(annotation), at), view, at),
                        ir.Assign(ir.Expr.call(view, [given], (), at), statement.target, at),
                    ]
        entry.body, state.func_ir._definitions = body, {}
        state.func_ir._definitions = build_definitions(blocks)
        state.typingctx.refresh()  # a viewer may be new
        return True


class KernelCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_ViewArguments, FixupArgs)
        passes.finalize()
        return [passes]
