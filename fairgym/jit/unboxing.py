"""Records read straight from their Python objects. Numba would check each field in each call."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, unbox

_WORD = ir.IntType(8 * tuple.__itemsize__)
_HEADER = object.__basicsize__  # a float's value comes next, and so do an array's data, dimensions, shape and strides


def teach(record_type: type) -> None:
    unbox(record_type)(lambda kind, record, boxer: NativeValue(_fields(kind, record, boxer)))


def _at(builder: Any, pointer: Any, offset: int, kind: Any) -> Any:
    """What lies `offset` bytes behind a pointer."""
    place = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [_WORD(offset)])
    return builder.load(builder.bitcast(place, kind.as_pointer()))


def _fields(kind: Any, record: Any, boxer: Any) -> Any:
    offsets = range(tuple.__basicsize__, tuple.__basicsize__ + len(kind) * tuple.__itemsize__, tuple.__itemsize__)
    items = (_at(boxer.builder, record, offset, record.type) for offset in offsets)
    return boxer.context.make_tuple(
        boxer.builder, kind, [_field(*pair, boxer) for pair in zip(kind, items, strict=True)]
    )


def _field(kind: Any, item: Any, boxer: Any) -> Any:
    if kind == types.float64:
        return _at(boxer.builder, item, _HEADER, ir.DoubleType())
    if kind == types.intp:
        return boxer.pyapi.number_as_ssize_t(item)
    if isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim:
        return _array(kind, item, boxer.context, boxer.builder)
    return boxer.unbox(kind, item).value


def _array(kind: Any, array: Any, context: Any, builder: Any) -> Any:
    model = context.data_model_manager[kind]
    word = tuple.__itemsize__
    result = context.get_constant_null(kind)
    dimensions = _at(builder, array, _HEADER + 2 * word, cgutils.voidptr_t)
    itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    count = _WORD(1)
    for axis in reversed(range(kind.ndim)):
        length = _at(builder, dimensions, axis * word, _WORD)
        result = builder.insert_value(result, length, [model.get_field_position("shape"), axis])
        stride = builder.mul(count, _WORD(itemsize))
        result = builder.insert_value(result, stride, [model.get_field_position("strides"), axis])
        count = builder.mul(count, length)
    data = _at(builder, array, _HEADER, context.get_data_type(kind.dtype).as_pointer())
    for name, value in {"parent": array, "nitems": count, "itemsize": _WORD(itemsize), "data": data}.items():
        result = builder.insert_value(result, value, model.get_field_position(name))
    return result
