"""The default compiler. Its kernels count no references, check no types when called, and run loops in vector lanes."""

from collections.abc import Callable
from typing import Any, ClassVar

import numba
from numba.extending import models, register_model
from typing_extensions import override

from fairgym.jit.marks import Fixed
from fairgym.jit.plain import PlainCompiler
from fairgym.jit.tuned import indexing, lanes, unboxing
from fairgym.jit.tuned.pipelines import InnerPipeline, KernelPipeline


class TunedFields(numba.types.NamedTuple):
    pass


class TunedWithMethods(TunedFields):
    pass


@register_model(TunedFields)
@register_model(TunedWithMethods)
class _PassedWhole(models.TupleModel):
    """Numba would spell out each field of each array in every call, which takes much of the time to compile."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


unboxing.teach(TunedFields)


class TunedCompiler(PlainCompiler):
    name = "tuned"
    options: ClassVar = {
        "_nrt": False,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "pipeline_class": KernelPipeline,
    }
    inner_options: ClassVar = options | {
        "forceinline": True,
        "no_cpython_wrapper": True,
        "pipeline_class": InnerPipeline,
    }
    record_types = TunedFields, TunedWithMethods

    @override
    def _field_type(self, field: Any) -> Any:
        return numba.types.literal(int(field)) if isinstance(field, Fixed) else numba.typeof(field)

    @override
    def _teach_primitives(self) -> None:
        lanes.teach(self.is_in_use)
        indexing.teach(self.is_in_use)

    @override
    def compile(self, function: Any, signature: tuple[Any, ...], cached: bool) -> Callable[..., Any]:
        return numba.njit(cache=cached, **self.options)(function).compile(signature)
