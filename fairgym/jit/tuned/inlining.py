"""A Numba pipeline for functions that only ever run inlined in a kernel.

Numba optimises each function and makes machine code for it, and does both again in every caller. Here that
is left to the kernel, so nothing is compiled twice. The overrides only skip work: should Numba rename
a method, compiling is as slow as usual, and as right.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# These serve closures, `with`, expressions on whole arrays and inlining in Numba's own IR. Kernels use none of those.
_UNUSED_PASSES = {"inline_closure_likes", "with_lifting", "nopython_rewrites", "inline_inlinables"}


class _NoEngine:
    """The code generator, for a library that is never loaded."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Unfinished(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEngine(super().codegen)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class InlineOnly(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *args: Any, **kwargs: Any) -> None:
        super().__init__(typing, target, library or _Unfinished(target.codegen(), "inlined"), *args, **kwargs)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(step, words) for step, words in pipeline.passes if step.name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]
