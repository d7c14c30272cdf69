"""Stop in good order on Ctrl-C, and on the SIGTERM with which a scheduler ends a job.

A signal for which the user's program has its own handler is left alone, and so is any thread but the main
one.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_USUAL = (signal.default_int_handler, signal.SIG_DFL)


class _Interrupter:
    """Raises for the first SIGTERM only. A job often gets two, and the second would cut the tidying short."""

    def __init__(self) -> None:
        self._raised = False

    def __call__(self, *_: object) -> None:
        if not self._raised:
            self._raised = True
            raise KeyboardInterrupt


@contextlib.contextmanager
def _handling(number: signal.Signals, handler: Callable[..., Any]) -> Iterator[None]:
    before = signal.getsignal(number)
    is_ours = before in _USUAL or isinstance(before, _Interrupter)
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def sigterm_as_ctrl_c() -> contextlib.AbstractContextManager[None]:
    """Let SIGTERM raise KeyboardInterrupt inside this block."""
    return _handling(signal.SIGTERM, _Interrupter())


@contextlib.contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Let SIGTERM or a first Ctrl-C set an event, so that the work can end whole. A second Ctrl-C raises."""
    stop = threading.Event()

    def on_ctrl_c(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    with _handling(signal.SIGINT, on_ctrl_c), _handling(signal.SIGTERM, lambda *_: stop.set()):
        yield stop
