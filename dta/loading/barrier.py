"""Where the threads of one loading meet. They spin briefly, and then give up their core."""

import ctypes
import platform
import sys
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline, intrinsic

ARRIVALS, CALLED_OFF, SIZE = 0, 16, 32  # places in State.barrier
_SPINS = 2000
_HAS_PAUSE = platform.machine().lower() in ("x86_64", "amd64")


@cache
def yield_address() -> int:
    """Give the address of the system's function that lets another thread run."""
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
    )


@intrinsic
def _count_in(typing_context: Any, array: Any, index: Any) -> Any:
    """Add one atomically, and give the value before. What this thread wrote is then visible to the others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, ir.IntType(64)(1), "acq_rel")

    return types.int64(array, types.int64), generate


@intrinsic
def _look(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_element(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.int64), generate


@intrinsic
def _pause(typing_context: Any) -> Any:
    """Tell the processor that this is a wait, so that it favours the other thread of its core."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _HAS_PAUSE:
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])
        return context.get_dummy_value()

    return types.void(), generate


@intrinsic
def _call(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.call(
            builder.inttoptr(arguments[0], ir.FunctionType(ir.IntType(32), []).as_pointer()), []
        )

    return types.int32(address), generate


@inline
def meet(state: State, params: LoadingParameters) -> bool:
    """Wait for all parts. Give False if the loading was called off."""
    parts = len(state.reports)
    if parts == 1:
        return True
    everyone = (_count_in(state.barrier, ARRIVALS) // parts + 1) * parts
    spins = 0
    while _look(state.barrier, ARRIVALS) < everyone:
        spins += 1
        if spins < _SPINS:
            _pause()
            continue
        state.scratch.progress[0].stalls += spins == _SPINS
        if _look(state.barrier, CALLED_OFF):
            return False
        _call(params.yield_address)
    return True
