"""Loops over `each` in the processor's vector lanes, where their length is compiled in."""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from fairgym.jit.language import each, pick, top

_MOST_LANES, _LONGEST = 16, 512
_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(64)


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


def _teach(
    function: Any,
    result: Callable[..., Any],
    build: Callable[..., Any],
    *patterns: tuple[Any, ...],
    literal: bool = False,
) -> None:
    """Let kernels call `function` on arguments that match a pattern. `result` gives the type, and `build` the code."""

    def generic(template: Any, kinds: Any, keywords: Any) -> Any:
        fits = any(len(kinds) == len(pattern) and all(map(isinstance, kinds, pattern)) for pattern in patterns)
        return result(*kinds)(*kinds) if fits else None

    infer_global(function)(type("Template", (AbstractTemplate,), {"generic": generic, "prefer_literal": literal}))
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
    return lambda builder, a, b: builder.uitofp(
        (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b), a.type
    )


def _lane_by_lane(function: Any) -> Callable[..., Any]:
    """For what has no vector instruction: Numba's own code for plain numbers, once for each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = [_SCALARS.get(type(kind), kind) for kind in signature.args]
        callee = context.typing_context.resolve_value_type(function)
        plain = context.typing_context.resolve_function_type(callee, kinds, {})
        result = ir.Constant(context.get_value_type(signature.return_type), None)
        for lane in range(signature.return_type.count):
            numbers = [_lane_of(builder, *pair, lane) for pair in zip(values, signature.args, strict=True)]
            numbers = [context.cast(builder, *cast) for cast in zip(numbers, kinds, plain.args, strict=True)]
            number = context.get_function(callee, plain)(builder, numbers)
            number = context.cast(builder, number, plain.return_type, types.float64)
            result = builder.insert_element(result, number, _INDEX(lane))
        return result

    return build


def _lane_of(builder: Any, value: Any, kind: Any, lane: int) -> Any:
    if isinstance(kind, _Lanes):
        return builder.extract_element(value, _INDEX(lane))
    return builder.add(value, _INDEX(lane)) if isinstance(kind, _Span) else value


def _shifted(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Indices plus or minus a whole number, which are indices in a row again."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return operation(
            builder, *(context.cast(builder, one, _SCALARS.get(type(kind), kind), types.int64) for one, kind in pairs)
        )

    return build


def _span_of(*kinds: Any) -> Any:
    return next(kind for kind in kinds if isinstance(kind, _Span))


def _teach_binary(functions: Any, build: Callable[..., Any]) -> None:
    """Teach each function for every mix of lanes, indices and numbers that has some lanes or indices."""
    shifts = _SHIFTS.get(functions[0], ())
    patterns = [
        pair for pair in itertools.product(_OPERANDS, repeat=2) if {_Lanes, _Span} & set(pair) and pair not in shifts
    ]
    for function in functions:
        _teach(function, _lanes_of, build, *patterns)
        if shifts:
            _teach(
                function,
                _span_of,
                _shifted(ir.IRBuilder.add if functions[0] is operator.add else ir.IRBuilder.sub),
                *shifts,
            )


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
    array, span, *_ = signature.args
    start = values[1]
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


_teach(each, _spans, _each, (types.Integer,), literal=True)
_teach(pick, _lanes_of, _elementwise(_picked), (types.Type,) * 3)
_teach(top, lambda _: types.float64, _top, (_Lanes,), (types.Float,))

_SCALARS = {_Lanes: types.float64, _Span: types.int64}
_OPERANDS = _Lanes, _Span, types.Integer, types.Float, types.Boolean
_SHIFTS = {operator.add: ((types.Integer, _Span), (_Span, types.Integer)), operator.sub: ((_Span, types.Integer),)}
_SIGNS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
    operator.ne: "!=",
}

for _functions, _operation in (
    ([operator.add, operator.iadd], ir.IRBuilder.fadd),
    ([operator.sub, operator.isub], ir.IRBuilder.fsub),
    ([operator.mul, operator.imul, operator.and_, operator.iand], ir.IRBuilder.fmul),
    ([operator.truediv, operator.itruediv], ir.IRBuilder.fdiv),
    ([max, operator.or_, operator.ior], _larger),
    ([min], lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a)),
    ([operator.xor, operator.ixor], _comparison("!=")),
    *(([function], _comparison(sign)) for function, sign in _SIGNS.items()),
):
    _teach_binary(_functions, _elementwise(_operation))
for _functions in (
    [operator.floordiv, operator.ifloordiv],
    [operator.mod, operator.imod],
    [operator.pow, operator.ipow],
):
    _teach_binary(_functions, _lane_by_lane(_functions[0]))
for _function in (operator.neg, operator.pos, operator.not_, abs, math.sqrt, math.exp, math.log):
    _teach(_function, _lanes_of, _lane_by_lane(_function), (_Lanes,), (_Span,))
_teach(operator.getitem, _lanes_of, _load, (types.Array, _Span))
_teach(operator.setitem, lambda *_: types.none, _store, (types.Array, _Span, types.Type))
