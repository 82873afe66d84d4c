"""Indexing that compiles to less code than Numba's own."""

from typing import Any

import numba
from numba.extending import lower_builtin, type_callable

from fairgym.jit.language import row


@type_callable(row)
def _type_of_row(context: Any) -> Any:
    return lambda array, index: array.copy(ndim=1) if (array.ndim, array.layout) == (2, "C") else None


def _field(context: Any, builder: Any, kind: Any, array: Any, name: str, *axis: int) -> Any:
    return builder.extract_value(array, [context.data_model_manager[kind].get_field_position(name), *axis])


def _from_the_start(builder: Any, index: Any, length: Any) -> Any:
    """A negative index counts from the end."""
    return builder.select(builder.icmp_signed("<", index, index.type(0)), builder.add(index, length), index)


def place(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    """A pointer to one entry of a contiguous array."""
    offset = None
    for axis, index in enumerate(indices):
        length = _field(context, builder, kind, array, "shape", axis)
        index = _from_the_start(builder, index, length)
        offset = index if offset is None else builder.add(builder.mul(offset, length), index)
    return builder.gep(_field(context, builder, kind, array, "data"), [offset])


def entry(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    return context.unpack_value(builder, kind.dtype, place(context, builder, kind, array, indices))


def row_at(context: Any, builder: Any, kind: Any, table: Any, indices: list[Any]) -> Any:
    """The last axis, at indices for all the others."""
    return _row_from(
        context, builder, kind, table, place(context, builder, kind, table, [*indices, indices[0].type(0)])
    )


def part(context: Any, builder: Any, kind: Any, array: Any, cut: Any) -> Any:
    """`array[start:stop]`, for a flat and contiguous array."""
    length = _field(context, builder, kind, array, "shape", 0)
    position = context.data_model_manager[kind].get_field_position

    def within(index: Any, least: Any) -> Any:
        index = _from_the_start(builder, index, length)
        index = builder.select(builder.icmp_signed("<", index, least), least, index)
        return builder.select(builder.icmp_signed(">", index, length), length, index)

    start = within(builder.extract_value(cut, 0), length.type(0))
    count = builder.sub(within(builder.extract_value(cut, 1), start), start)
    array = builder.insert_value(
        array, builder.gep(builder.extract_value(array, position("data")), [start]), position("data")
    )
    return builder.insert_value(builder.insert_value(array, count, position("nitems")), count, [position("shape"), 0])


@lower_builtin(row, numba.types.Array, numba.types.Integer)
def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    table, index = args
    offset = builder.mul(index, _field(context, builder, kind, table, "shape", 1))
    return _row_from(
        context, builder, kind, table, builder.gep(_field(context, builder, kind, table, "data"), [offset])
    )


def _row_from(context: Any, builder: Any, kind: Any, table: Any, start: Any) -> Any:
    position = context.data_model_manager[kind].get_field_position
    result = context.get_constant_null(kind.copy(ndim=1))
    width = _field(context, builder, kind, table, "shape", kind.ndim - 1)
    fields = {name: _field(context, builder, kind, table, name) for name in ("meminfo", "parent", "itemsize")}
    for name, value in (fields | {"nitems": width, "data": start}).items():
        result = builder.insert_value(result, value, position(name))
    result = builder.insert_value(result, width, [position("shape"), 0])
    return builder.insert_value(result, fields["itemsize"], [position("strides"), 0])
