"""Numba pipelines that compile nothing twice: one for kernels, and one for the functions that they call.

Numba optimises each function and makes machine code for it, and does both again in every caller. Here a function is
only translated. The kernel inlines all of them, and only it is optimised.
"""

from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba import config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from typing_extensions import override

from fairgym.jit.lowering import LeanLowering

# These serve closures, `with`, expressions on whole arrays and inlining in Numba's own IR. Kernels use none of those.
_UNUSED_PASSES = {"inline_closure_likes", "with_lifting", "nopython_rewrites", "inline_inlinables"}


class _Library(JITCodeLibrary):
    @override
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    @override
    def add_linking_library(self, library: Any) -> None:
        if library.name != "nrt":  # the code that counts references
            super().add_linking_library(library)


class _NoEngine:
    """The code generator, for a library that is never loaded."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Inlined(_Library):
    @property
    @override
    def codegen(self) -> Any:
        return _NoEngine(super().codegen)

    @override
    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @override
    def finalize(self) -> None:
        self._finalized = True


def _with_callees(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Each library comes after all that it calls."""
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _Library) else ():
            _with_callees(callee, found)
        found[library] = None
    return found


class _Whole(_Library):
    """Only a kernel that has sizes compiled in `unrolls` its loops. Elsewhere that is slow, and gains nothing."""

    unrolls = False

    @override
    def add_ir_module(self, module: Any) -> None:
        """The kernel is inlined where Python calls it, so a field that it does not use is never read."""
        blocks = (
            (block for function in module.functions for block in function.blocks) if module.name == "wrapper" else ()
        )
        for call in (one for block in blocks for one in block.instructions if one.opname == "call"):
            if "noinline" in call.attributes:
                call.attributes.remove("noinline")
                call.attributes.add("alwaysinline")
                self._inlined = call.callee.name
        super().add_ir_module(module)

    @override
    def finalize(self) -> None:
        self._linking_libraries = list(_with_callees(self, {}))[-2::-1]  # LLVM links in only what is called already
        super().finalize()

    @override
    def _optimize_final_module(self) -> None:
        self._final_module.get_function(self._inlined).linkage = "internal"
        options = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
        options.loop_unrolling = options.loop_interleaving = self.unrolls
        options.loop_vectorization = bool(config.LOOP_VECTORIZE)
        options.slp_vectorization = bool(config.SLP_VECTORIZE)
        for _ in range(1 + self.unrolls):  # a second pass finds a tenth more in unrolled code
            builder = llvm.create_pass_builder(self._codegen._tm, options)
            builder.getModulePassManager().run(self._final_module, builder)


def _has_fixed_size(kind: Any) -> bool:
    return any(map(_has_fixed_size, kind)) if isinstance(kind, types.BaseTuple) else isinstance(kind, types.Literal)


class InnerPipeline(Compiler):
    library_type: ClassVar[type] = _Inlined

    def __init__(self, typing: Any, target: Any, library: Any, *args: Any, **kwargs: Any) -> None:
        super().__init__(typing, target, self.library_type(target.codegen(), "fairgym"), *args, **kwargs)

    @override
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        steps = [(step, words) for step, words in pipeline.passes if step.name() not in _UNUSED_PASSES]
        pipeline.passes = [(LeanLowering if step.name() == "native_lowering" else step, words) for step, words in steps]
        pipeline.finalize()
        return [pipeline]


class KernelPipeline(InnerPipeline):
    library_type = _Whole

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.state.library.enable_object_caching()
        self.state.library.unrolls = any(map(_has_fixed_size, self.state.args))
