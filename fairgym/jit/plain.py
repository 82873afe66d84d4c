"""The compiler that uses nothing but Numba's public API. The tuned one builds on it."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, ClassVar

import numba
from numba.extending import lower_builtin, models, overload, overload_method, register_model, type_callable, typeof_impl

from fairgym.jit import marks
from fairgym.jit.primitives import each, entry_or, named, pick, row, top


class Fields(numba.types.NamedTuple):
    """Numba's type for a record that has no methods."""


class WithMethods(Fields):
    """Its type for the others. As it is ours alone, their methods shadow no field of anyone else's named tuples."""


register_model(Fields)(register_model(WithMethods)(models.TupleModel))


class PlainCompiler:
    """`options` are those of a kernel, and `inner_options` those of all that it calls.

    Numba forgets nothing that it was taught. So all that a compiler teaches it applies only while that is `in_use`.
    """

    name = "plain"
    options: ClassVar[dict[str, Any]] = {"error_model": "numpy"}
    inner_options: ClassVar[dict[str, Any]] = options
    record_types: ClassVar[tuple[Any, Any]] = Fields, WithMethods
    in_use: ClassVar["PlainCompiler | None"] = None

    def __init__(self) -> None:
        self._methods: set[str] = set()
        self._n_functions = self._n_records = 0
        self._teach_primitives()
        self._teach(entry_or, _entry_or_for)

    def is_in_use(self) -> bool:
        return PlainCompiler.in_use is self

    def take_over(self) -> None:
        """Become the compiler in use, and teach Numba what has been marked since the last time."""
        first_record = self._n_records if self.is_in_use() else 0  # another compiler has given them its own types
        PlainCompiler.in_use = self
        for function in marks.functions[self._n_functions :]:
            self._teach_function(function)
        for base in marks.records[first_record:]:
            self._teach_record(base)
        self._n_functions, self._n_records = len(marks.functions), len(marks.records)

    def _teach(self, function: Callable[..., Any], body_for: Callable[..., Any]) -> None:
        """`body_for` picks the Python function to compile, from the types of the arguments."""

        @overload(function, strict=False, jit_options=self.inner_options)
        def choose(*args: Any, **kwargs: Any) -> Any:
            return body_for(*args, **kwargs) if self.is_in_use() else None

    def _teach_function(self, function: Callable[..., Any]) -> None:
        self._teach(function, lambda *args, **kwargs: function)

    def _teach_primitives(self) -> None:
        for function in (each, pick, top, row):
            self._teach_function(function)

    def _teach_record(self, base: type) -> None:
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

    def compile(self, function: Any, signature: tuple[Any, ...], cached: bool) -> Callable[..., Any]:
        return numba.njit(signature, cache=cached, **self.options)(function)


@type_callable(named)
def _type_of_named(context: Any) -> Any:
    return lambda kind, fields: (
        PlainCompiler.in_use and PlainCompiler.in_use.record_types[0](list(fields), kind.instance_class)
    )


@lower_builtin(named, numba.types.NamedTupleClass, numba.types.BaseTuple)
def _named(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    fields = [builder.extract_value(args[1], k) for k in range(len(signature.return_type))]
    made = context.make_tuple(builder, signature.return_type, fields)
    if context.enable_nrt:
        context.nrt.incref(builder, signature.return_type, made)
    return made


def _entry_or_for(array: Any, index: Any, default: Any) -> Any:
    if isinstance(array, numba.types.NoneType):
        return lambda array, index, default: default
    return lambda array, index, default: array[index]
