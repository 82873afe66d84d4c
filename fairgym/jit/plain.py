"""The compiler that uses nothing but Numba's public API. The tuned one builds on it."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, ClassVar

import numba
from numba.extending import models, overload, overload_method, register_jitable, register_model, typeof_impl

from fairgym.jit.primitives import Primitives, entry_or


class Fields(numba.types.NamedTuple):
    """Numba's type for a record that has no methods."""


class WithMethods(Fields):
    """Its type for the others. As it is ours alone, their methods shadow no field of anyone else's named tuples."""


register_model(Fields)(register_model(WithMethods)(models.TupleModel))


class PlainCompiler:
    """`options` are those of a kernel, and `inner_options` those of all that it calls."""

    name = "plain"
    fixes_sizes = False
    options: ClassVar[dict[str, Any]] = {"error_model": "numpy"}
    inner_options: ClassVar[dict[str, Any]] = options
    record_types: ClassVar[tuple[Any, Any]] = Fields, WithMethods

    def __init__(self) -> None:
        self._methods: set[str] = set()

    def teach_function(self, function: Callable[..., Any]) -> None:
        register_jitable(**self.inner_options)(function)

    def teach_record(self, base: type) -> None:
        methods = {name for name, member in vars(base).items() if isinstance(member, FunctionType) and name[0] != "_"}
        kind = self.record_types[bool(methods)]
        typeof_impl.register(base)(lambda value, context: kind(list(map(self._field_type, value)), type(value)))
        for name in methods - self._methods:
            self._teach_method(base, name)
        self._methods |= methods

    def _field_type(self, field: Any) -> Any:
        return numba.typeof(field)

    def _teach_method(self, base: type, name: str) -> None:
        @overload_method(self.record_types[1], name, strict=False, jit_options=self.inner_options)
        @functools.wraps(getattr(base, name))
        def choose(self: Any, *args: Any) -> Any:
            return getattr(self.instance_class, name)

    def teach_primitives(self, primitives: Primitives) -> None:
        for function in primitives:
            self.teach_function(function)

    def teach_entry_or(self) -> None:
        @overload(entry_or, strict=False, jit_options=self.inner_options)
        def choose(array: Any, index: Any, default: Any) -> Any:
            if isinstance(array, numba.types.NoneType):
                return lambda array, index, default: default
            return lambda array, index, default: array[index]

    def compile(self, function: Any, signature: tuple[Any, ...], sources: str) -> Callable[..., Any]:
        """`function` has a name of its own in the cache, which holds `sources`, the checksum of all source files."""
        try:
            return numba.njit(signature, cache=True, **self.options)(function)
        except Exception:  # a damaged or unwritable cache fails in many ways, and any other fault comes again
            return numba.njit(signature, **self.options)(function)
