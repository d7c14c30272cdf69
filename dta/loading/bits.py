"""Machine-level helpers. Sets of links are bits, so a step visits only those in use, in memory order."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from dta.support.arrays import Array
from dta.support.jit import inline, intrinsic


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """Give the position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return word(word), generate


@intrinsic
def pick(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose a value without a jump, where the processor could not guess the condition."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    kind = types.unliteral(if_false)
    return kind(types.boolean, kind, kind), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any, line: Any) -> Any:
    """Start to fetch one cache line of an element. It is never read, so the index may be out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        address = builder.gep(address, [builder.mul(arguments[2], arguments[2].type(64))])
        hints = [cgutils.int32_t(value) for value in (0, 3, 1)]  # to read, to keep, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *hints]
        )
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), generate


@inline
def add(words: Array, member: int) -> None:
    words[np.uint32(member >> 6)] |= 1 << (member & 63)


@inline
def remove_if(words: Array, member: int, condition: bool) -> None:
    words[np.uint32(member >> 6)] &= ~(int(condition) << (member & 63))
