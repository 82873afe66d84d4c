"""Loops that run in the processor's vector lanes, written as plain loops.

`for i in each(n)` means `for i in range(n)`. But where n is compiled in, `i` stands for several indices at
once, `array[i]` for their numbers, and arithmetic on those takes one instruction. Every lane rounds as a
plain number would, so results do not change. The loop's body may use + − * /, comparisons, `min`, `max`,
`pick` and `top`, but no `if`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

_MOST_LANES, _LONGEST = 16, 512
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)


def each(count: int) -> Any:
    return range(count)


def pick(condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen if condition else other`."""
    return chosen if condition else other


def top(number: Any) -> float:
    """The largest of the lanes, or a plain number itself."""
    return number


class _Vector(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"{type(self).__name__}({count})")


class _Span(_Vector):
    """`count` indices in a row, held as the first."""


class _Lanes(_Vector):
    """`count` numbers in float64. A comparison gives ones and zeros."""


register_model(_Span)(lambda manager, kind: models.PrimitiveModel(manager, kind, _INDEX))
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(_DOUBLE, kind.count)))


def _teach(function: Any, result: Callable[..., Any], build: Callable[..., Any], *patterns: tuple[Any, ...]) -> None:
    """Let kernels call `function` on arguments that match a pattern. `result` gives the type, and `build` the code."""

    def generic(template: Any, kinds: Any, keywords: Any) -> Any:
        fits = any(len(kinds) == len(pattern) and all(map(isinstance, kinds, pattern)) for pattern in patterns)
        return result(*kinds)(*kinds) if fits else None

    infer_global(function)(
        type("Template", (AbstractTemplate,), {"generic": generic, "prefer_literal": function is each})
    )
    for pattern in patterns:
        lower_builtin(function, *pattern)(build)


def _lanes_of(*kinds: Any) -> Any:
    return next((_Lanes(kind.count) for kind in kinds if isinstance(kind, _Vector)), types.float64)


def _as(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """A number, indices or lanes, as lanes or as float64."""
    if isinstance(kind, _Lanes):
        return value
    number = context.cast(builder, value, types.int64 if isinstance(kind, _Span) else kind, types.float64)
    if not isinstance(wanted, _Lanes):
        return number
    lanes = ir.Constant(context.get_value_type(wanted), None)
    for lane in range(wanted.count):
        lanes = builder.insert_element(lanes, number, _INDEX(lane))
    return builder.fadd(lanes, lanes.type(list(range(wanted.count)))) if isinstance(kind, _Span) else lanes


def _elementwise(operation: Callable[..., Any]) -> Callable[..., Any]:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return operation(builder, *(_as(context, builder, *pair, signature.return_type) for pair in pairs))

    return build


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), a.type)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


def _picked(builder: Any, condition: Any, chosen: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", condition, condition.type(None)), chosen, other)


def _spans(count: Any) -> Any:
    length = getattr(count, "literal_value", 0)
    lanes = max(k for k in range(1, _MOST_LANES + 1) if length % k == 0)
    return types.UniTuple(_Span(lanes), length // lanes) if 0 < length <= _LONGEST else types.range_state64_type


def _each(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    spans = signature.return_type
    if isinstance(spans, types.UniTuple):
        return context.make_tuple(builder, spans, [_INDEX(k * spans.dtype.count) for k in range(spans.count)])
    return context.get_function(range, spans(types.int64))(builder, values)


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pointer to the lanes of a contiguous array."""
    (array, span, *_), start = signature.args, values[1]
    assert array.layout == "C" and array.ndim == 1 and isinstance(array.dtype, types.Float)
    first = builder.gep(context.make_array(array)(context, builder, values[0]).data, [start])
    return builder.bitcast(first, ir.VectorType(context.get_value_type(array.dtype), span.count).as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = builder.load(_place(context, builder, signature, values), align=1)
    return builder.fpext(lanes, context.get_value_type(signature.return_type))


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, span, kind = signature.args
    lanes = _as(context, builder, values[2], kind, _lanes_of(span))
    lanes = builder.fptrunc(lanes, ir.VectorType(context.get_value_type(array.dtype), span.count))
    builder.store(lanes, _place(context, builder, signature, values), align=1)
    return context.get_dummy_value()


def _top(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not isinstance(kind := signature.args[0], _Lanes):
        return values[0]
    numbers = [builder.extract_element(values[0], _INDEX(lane)) for lane in range(kind.count)]
    while len(numbers) > 1:
        numbers.append(_larger(builder, numbers.pop(0), numbers.pop(0)))
    return numbers[0]


_ANY, _WHOLE = types.Type, types.Integer
_MIXED = (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)
for _function, _operation in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
    operator.gt: _comparison(">"),
    max: _larger,
    min: lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a),
}.items():
    _teach(_function, _lanes_of, _elementwise(_operation), *_MIXED)
_teach(operator.gt, _lanes_of, _elementwise(_comparison(">")), (_Span, types.Number))
_teach(operator.eq, _lanes_of, _elementwise(_comparison("==")), (_Span, types.Number))
_teach(operator.add, lambda _, span: span, lambda _, builder, __, values: builder.add(*values), (_WHOLE, _Span))
_teach(operator.getitem, _lanes_of, _load, (types.Array, _Span))
_teach(operator.setitem, lambda *_: types.none, _store, (types.Array, _Span, _ANY))
_teach(each, _spans, _each, (_WHOLE,))
_teach(pick, _lanes_of, _elementwise(_picked), (_ANY, _ANY, _ANY))
_teach(top, lambda _: types.float64, _top, (_Lanes,), (types.Float,))
