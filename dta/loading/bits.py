"""Machine-level helpers. Sets of links are bits, so a step visits only those in use, in memory order."""

from functools import partial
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


def _fetch(offset: int, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    element = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
    hints = [cgutils.int32_t(value) for value in (0, 3, 1)]  # to read, to keep, data
    kind = ir.FunctionType(ir.VoidType(), [element.type, *(hint.type for hint in hints)])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.gep(element, [cgutils.int32_t(offset)]), *hints])
    return context.get_dummy_value()


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to fetch an element into the cache. It is never read, so the index may be out of bounds."""
    return types.void(array, types.int64), partial(_fetch, 0)


@intrinsic
def prefetch_more(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to fetch the second cache line of an element."""
    return types.void(array, types.int64), partial(_fetch, 64)


@inline
def add(words: Array, member: int) -> None:
    words[np.uint32(member >> 6)] |= 1 << (member & 63)


@inline
def remove_if(words: Array, member: int, condition: bool) -> None:
    words[np.uint32(member >> 6)] &= ~(int(condition) << (member & 63))
