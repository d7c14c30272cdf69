"""Sets of links as bits, so that a step visits only the links in use, in memory order."""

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


@inline
def add(words: Array, member: int) -> None:
    words[member >> 6] |= 1 << (member & 63)
