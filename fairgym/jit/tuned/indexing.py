"""Indexing that compiles to less code than Numba's own."""

from typing import Any

import numba
from numba.extending import lower_builtin, type_callable


def teach(row: Any) -> None:
    """Let kernels call this function as `primitives.row`."""
    type_callable(row)(_row_type)
    lower_builtin(row, numba.types.Array, numba.types.Integer)(_row)


def _row_type(context: Any) -> Any:
    return lambda array, index: array.copy(ndim=1) if (array.ndim, array.layout) == (2, "C") else None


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
