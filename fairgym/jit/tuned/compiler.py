"""The default compiler. Its kernels count no references, check no types when called, and run loops in vector lanes."""

import contextlib
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.extending import models, register_model
from typing_extensions import override

from fairgym.jit.marks import Fixed
from fairgym.jit.plain import PlainCompiler
from fairgym.jit.primitives import Primitives
from fairgym.jit.tuned import indexing, lanes
from fairgym.jit.tuned.inlining import InlineOnly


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


class TunedCompiler(PlainCompiler):
    name = "tuned"
    fixes_sizes = True
    options: ClassVar = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    inner_options: ClassVar = options | {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": InlineOnly}
    record_types = TunedFields, TunedWithMethods

    @override
    def _field_type(self, field: Any) -> Any:
        return numba.types.literal(int(field)) if isinstance(field, Fixed) else numba.typeof(field)

    @override
    def teach_primitives(self, primitives: Primitives) -> None:
        lanes.teach(primitives)
        indexing.teach(primitives.row)

    @override
    def compile(self, function: Any, signature: tuple[Any, ...], sources: str) -> Callable[..., Any]:
        def made(cache: bool) -> Any:
            return numba.njit(cache=cache, **self.options)(function)

        try:
            dispatcher = made(cache=True)
            stored = list(Path(dispatcher.stats.cache_path).glob(f"*.{function.__name__}_*.nb[ic]"))
            _remove(path for path in stored if f"_{sources}_" not in path.name)  # made from other sources
            try:
                return dispatcher.compile(signature)
            except Exception:  # a damaged file fails in many ways, and any other fault comes again
                _remove(path for path in stored if function.__qualname__ in path.name)
                return made(cache=True).compile(signature)
        except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):  # no folder can hold a sound cache
            return made(cache=False).compile(signature)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
