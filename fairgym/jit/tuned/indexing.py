"""Indexing that compiles to less code than Numba's own."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import lower_builtin, type_callable

from fairgym.jit.primitives import row


def teach(applies: Callable[[], bool]) -> None:
    """Let kernels call `row`, as long as this `applies`."""

    def row_type(array: Any, index: Any) -> Any:
        return array.copy(ndim=1) if applies() and (array.ndim, array.layout) == (2, "C") else None

    type_callable(row)(lambda context: row_type)
    lower_builtin(row, numba.types.Array, numba.types.Integer)(_row)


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
    index = _from_the_start(builder, indices[0], _field(context, builder, kind, table, "shape", 0))
    return _row(context, builder, kind.copy(ndim=1)(kind, numba.types.intp), (table, index))


def part(context: Any, builder: Any, kind: Any, array: Any, cut: Any) -> Any:
    """`array[start:stop]`, for a flat and contiguous array."""
    length, position = (
        _field(context, builder, kind, array, "shape", 0),
        context.data_model_manager[kind].get_field_position,
    )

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
