"""Numba's compiler, without the steps that cost time and leave a kernel's code as it is.

Numba has LLVM simplify each function, prune reference counts, and then run its full pipeline, which repeats both.
It also makes machine code for functions that exist only to be copied into their callers.
"""

from types import CodeType
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering, NopythonRewrites, NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes

from fastmix_kernels.runtime.front_end import QuickInference, QuickLowering
from fastmix_kernels.runtime.pipeline import KernelCompiler


class _Optimised(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Copied(_Optimised):
    """Code for callers to copy. They optimise it, and it has no machine code of its own."""

    def _optimize_final_module(self) -> None:
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


def _lean(compiler: Any, library: Any) -> Any:
    class Lean(compiler):
        def define_pipelines(self) -> list[Any]:
            function = self.state.func_id.func
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            # The first fuses arithmetic on whole arrays, and kernels have loops instead.
            has_closures = any(isinstance(constant, CodeType) for constant in function.__code__.co_consts)
            idle = (NopythonRewrites,) if has_closures else (NopythonRewrites, InlineClosureLikes)
            (pipeline,) = super().define_pipelines()
            quick = {NopythonTypeInference: QuickInference, NativeLowering: QuickLowering}
            swaps: dict[Any, Any] = {} if self.state.flags.nrt else quick
            pipeline.passes = [(swaps.get(step, step), about) for step, about in pipeline.passes if step not in idle]
            return [pipeline]

    return Lean


#: Numba's `pipeline_class` for a function that Python calls, one that compiled code calls, and one that it copies.
ENTERED = _lean(KernelCompiler, _Optimised)
CALLED = _lean(Compiler, _Optimised)
COPIED = _lean(Compiler, _Copied)
