"""Teaches Numba what kernels may use. They count no references, check no types when called, and use vector lanes."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba.extending import lower_builtin, models, overload, overload_method, register_model, type_callable, typeof_impl

from fairgym.jit import lanes, language, unboxing  # noqa: F401  (importing `lanes` teaches them)
from fairgym.jit.language import Fixed, entry_or, named
from fairgym.jit.pipelines import InnerPipeline, KernelPipeline

_KERNEL = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": KernelPipeline}
_INNER = _KERNEL | {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": InnerPipeline}


class Fields(numba.types.NamedTuple):
    """Numba's type for a record that has no methods."""


class WithMethods(Fields):
    """Numba's type for a record with methods. As it is ours alone, they shadow no field of anyone else's tuples."""


@register_model(Fields)
@register_model(WithMethods)
class _PassedWhole(models.TupleModel):
    """Numba would spell out each field of each array in every call, which takes much of the time to compile."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


unboxing.teach(Fields)


@type_callable(named)
def _type_of_named(context: Any) -> Any:
    return lambda kind, fields: Fields(list(fields), kind.instance_class)


@lower_builtin(named, numba.types.NamedTupleClass, numba.types.BaseTuple)
def _named(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    fields = [builder.extract_value(args[1], k) for k in range(len(signature.return_type))]
    return context.make_tuple(builder, signature.return_type, fields)


@overload(entry_or, strict=False, jit_options=_INNER)
def _entry_or(array: Any, index: Any, default: Any) -> Any:
    if isinstance(array, numba.types.NoneType):
        return lambda array, index, default: default
    return lambda array, index, default: array[index]


@functools.cache
def _teach_function(function: Callable[..., Any]) -> None:
    overload(function, strict=False, jit_options=_INNER)(lambda *args, **kwargs: function)


def _field_type(field: Any) -> Any:
    return numba.types.literal(int(field)) if isinstance(field, Fixed) else numba.typeof(field)


_methods_taught: set[str] = set()


@functools.cache
def _teach_record(base: type) -> None:
    methods = {name for name, member in vars(base).items() if isinstance(member, FunctionType) and name[0] != "_"}
    kind = WithMethods if methods else Fields
    typeof_impl.register(base)(lambda value, context: kind(list(map(_field_type, value)), type(value)))
    for name in methods - _methods_taught:
        _teach_method(base, name)
    _methods_taught.update(methods)


def _teach_method(base: type, name: str) -> None:
    @overload_method(WithMethods, name, strict=False, jit_options=_INNER)
    @functools.wraps(getattr(base, name))
    def choose(self: Any, *args: Any) -> Any:
        return getattr(self.instance_class, name)


def machine_code(function: Any, args: tuple[Any, ...], cached: bool) -> Callable[..., Any]:
    """Compile `function` for arguments typed like `args`, with Numba's cache or without."""
    for marked in language.functions:
        _teach_function(marked)
    for base in language.records:
        _teach_record(base)
    return numba.njit(cache=cached, **_KERNEL)(function).compile(tuple(map(numba.typeof, args)))
