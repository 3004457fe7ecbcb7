"""A kernel that another kernel calls is compiled only as a part of that one.

Left to itself, numba gives each callee a wrapper for Python, optimizes it, makes its machine code
and stores it, once for each constant argument. Then it does all that again inside the caller.
"""

from functools import cached_property
from typing import Any

from llvmlite import binding
from numba.core import config, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher

from popsparse.runtime.lowering import ShortLowering
from popsparse.runtime.machine import no_cycle_collection
from popsparse.runtime.signatures import Remembering

_NEEDLESS_PASSES = (
    untyped_passes.InlineClosureLikes,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)
"""They serve closures and expressions of whole arrays, which kernels do not have."""


class Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_Whole)

    def compile(self, signature: Any) -> Any:
        with no_cycle_collection():
            return super().compile(signature)

    @cached_property
    def _numba_type_(self) -> Any:
        """What compiled code gets in this kernel's place."""
        options = self.targetoptions | {"no_cpython_wrapper": True}
        self._callee = _Callee(self.py_func, targetoptions=options, pipeline_class=_LinkOnly)
        return types.Dispatcher(self._callee)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([types.unliteral(kind) for kind in args], kws)

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "popsparse_lowering", ShortLowering


class _Short(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.typingctx = Remembering(self.state.typingctx, self.state.flags)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in pipeline.passes
            if step not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _Whole(_Short):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OptimizedOnce(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _LinkOnly(_Short):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Unfinished(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled, key = super().compile_extra(function), object()
        context.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)


class _OptimizedOnce(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module repeat those over each function."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Unrolling would make much code, and the loops over small blocks no faster."""
        for function in self._final_module.functions:
            # The wrapper for Python is half of the code, and only unpacks the arguments.
            if function.name.startswith("_ZN7cpython"):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        options = binding.create_pipeline_tuning_options(speed_level=min(2, int(config.OPT)))
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Unfinished(_OptimizedOnce):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
