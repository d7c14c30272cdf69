"""What a worker does, in a local process or on a cluster: bytes in, one run, bytes out. It touches no files.

The engine is imported late, so that a local worker notices at once when its parent ends.
"""

import os
import pickle
import queue
import sys
import threading
from typing import NamedTuple

from dta.support.errors import InputError
from dta.support.version import engine_digest


class Failure(NamedTuple):
    """Why a run has no result."""

    message: str
    bad_input: InputError | None = None


def execute(engine: str, inputs: bytes, settings: bytes) -> bytes:
    """Make one run, and return its pickled `Result` or `Failure`."""
    if engine != engine_digest():
        message = f"the worker has engine {engine_digest()}, not {engine}. Install the same dta everywhere."
        return pickle.dumps(Failure(message))
    try:
        from dta.engine import solve
        from dta.studies.sweeps.compiling import compile_rules

        (project, earlier), chosen = pickle.loads(inputs), pickle.loads(settings)
        compile_rules(chosen)
        return pickle.dumps(solve(project, chosen, earlier))
    except InputError as error:
        return pickle.dumps(Failure(str(error), error))
    except MemoryError:
        return pickle.dumps(Failure("out of memory. Use fewer workers, or lower demand_scale."))
    except Exception as error:
        return pickle.dumps(Failure(f"{type(error).__name__}: {error}"))


def serve() -> None:
    """Answer the jobs on standard input until it closes, which also happens when the parent is killed."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's rule prints must not mix with the replies
    jobs: queue.SimpleQueue[tuple[str, bytes, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    import dta.engine  # noqa: F401  (loads while the parent looks after the kernels)

    while True:
        reply = execute(*jobs.get())
        sys.stdout.flush()
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:
            os._exit(0)
