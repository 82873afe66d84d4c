"""Indexing that compiles to less code than Numba's own."""

from typing import Any

import numba
from numba.extending import lower_builtin, overload, type_callable

from fairgym.support.compiling import INLINED


def row(array: Any, index: int) -> Any:
    """`array[index]` for a contiguous table and an index in range, in a fraction of the code that Numba would write."""
    return array[index]


@type_callable(row)
def _row_type(context: Any) -> Any:
    return lambda array, index: array.copy(ndim=1) if (array.ndim, array.layout) == (2, "C") else None


@lower_builtin(row, numba.types.Array, numba.types.Integer)
def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    table, index = args
    place = context.data_model_manager[signature.args[0]].get_field_position
    width = builder.extract_value(table, [place("shape"), 1])
    fields = {name: builder.extract_value(table, place(name)) for name in ("meminfo", "parent", "itemsize", "data")}
    fields |= {"nitems": width, "data": builder.gep(fields["data"], [builder.mul(index, width)])}
    result = context.get_constant_null(signature.return_type)
    for name, value in fields.items():
        result = builder.insert_value(result, value, place(name))
    result = builder.insert_value(result, width, [place("shape"), 0])
    return builder.insert_value(result, fields["itemsize"], [place("strides"), 0])


def entry_or(array: Any, index: int, default: float) -> float:
    """`array[index]`, or `default` where the array is None. A kernel holds only the case that it meets."""
    return default if array is None else array[index]


@overload(entry_or, strict=False, jit_options=INLINED)
def _entry_or(array: Any, index: Any, default: Any) -> Any:
    if isinstance(array, numba.types.NoneType):
        return lambda array, index, default: default
    return lambda array, index, default: array[index]
