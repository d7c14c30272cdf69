"""Machine-level helpers. Sets of links are bits, so a step visits only those in use, in memory order."""

from typing import Any

from numba import types

from dta.jit import inline, intrinsic
from dta.loading.records import Array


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


@inline
def add(words: Array, member: int) -> None:
    words[member >> 6] |= 1 << (member & 63)
