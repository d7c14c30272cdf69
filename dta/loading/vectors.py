"""Sixteen whole numbers of 32 bits that a kernel treats as one.

`+ - * & | << >>`, `min` and `max` work on each of them, and take a plain number on the right. The compiler
turns that into the widest vector instructions that the processor has, with the same result on all.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from dta.support.jit import intrinsic

Vector: TypeAlias = Any

WIDTH = 16
_MACHINE = ir.VectorType(ir.IntType(32), WIDTH)


class _Vector(types.Type):
    pass


_VECTOR = _Vector("Vector")
extending.register_model(_Vector)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _MACHINE)
)


def _shuffle(builder: Any, both: Any, places: Any) -> Any:
    return builder.shuffle_vector(*both, ir.Constant(_MACHINE, list(places)))


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.int32)
    first = builder.insert_element(_MACHINE(None), number, cgutils.int32_t(0))
    return _shuffle(builder, (first, first), [0] * WIDTH)


def _define(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def result(left: Any, right: Any) -> Any:
        return _VECTOR if left == _VECTOR and isinstance(right, _Vector | types.Integer) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, arguments[0], _spread(context, builder, signature.args[1], arguments[1]))

    extending.type_callable(function)(lambda context: result)
    extending.lower_builtin(function, _Vector, types.Any)(generate)


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.mul)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.lshift, ir.IRBuilder.shl)
_define(operator.rshift, ir.IRBuilder.ashr)
_define(min, lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
_define(max, lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = arguments[1]
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, builder.add(index, index.type(WIDTH - 1)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [index]), _MACHINE.as_pointer())


@intrinsic
def read(typing_context: Any, array: Any, index: Any) -> Any:
    """Give the elements of an array of int32 from an index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _VECTOR(array, types.int64), generate


@intrinsic
def write(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, types.int64, _VECTOR), generate


@intrinsic
def zeros(typing_context: Any) -> Any:
    return _VECTOR(), lambda *_: _MACHINE(None)


@intrinsic
def ahead(typing_context: Any, vector: Any, following: Any) -> Any:
    """Give each number's successor. The last one's is the first of the following vector."""
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, both: _shuffle(
        builder, both, range(1, WIDTH + 1)
    )


@intrinsic
def behind(typing_context: Any, preceding: Any, vector: Any) -> Any:
    """Give each number's predecessor. The first one's is the last of the preceding vector."""
    places = range(WIDTH - 1, 2 * WIDTH - 1)
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, both: _shuffle(builder, both, places)


@intrinsic
def positive(typing_context: Any, vector: Any) -> Any:
    """Give a word in which bit k tells whether number k is above zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.icmp_signed(">", arguments[0], _MACHINE(None))
        return builder.zext(builder.bitcast(above, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(_VECTOR), generate
