"""Spread runs over processes on this machine.

The workers are plain subprocesses. Unlike those of `multiprocessing` they never import the user's script,
so it needs no main guard, and one that dies takes no other with it.
"""

import contextlib
import dataclasses
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence

from dta.results.result import Result
from dta.studies.sweeps.compiling import compile_kernels, pack_settings
from dta.studies.sweeps.plan import Run
from dta.studies.sweeps.worker import Failure
from dta.support.threads import core_count
from dta.support.version import engine_digest

Outcomes = Generator[tuple[Run, Result | Failure], None, None]

# Ctrl-C and a scheduler's SIGTERM reach the whole process group, and are for the parent to handle.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "signal.signal(signal.SIGTERM, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from dta.studies.sweeps.worker import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def share_cores(cores: int, runs: int, workers: int | None, threads: int | None) -> tuple[int, int]:
    """Choose the workers and the threads of each, so that together they fill the cores and no more."""
    workers = min(workers or max(cores // (threads or 1), 1), runs)
    return workers, threads or max(cores // workers, 1)


class _Worker:
    """A process, and a thread that passes on each of its replies, and None when it ends."""

    def __init__(self, replies: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
        )
        threading.Thread(target=self._listen, args=(replies,), daemon=True).start()

    def _listen(self, replies: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        assert self.process.stdout
        with contextlib.suppress(Exception), self.process.stdout as stream:
            while True:
                replies.put((self, pickle.load(stream)))
        replies.put((self, None))

    def send(self, run: Run, threads: int) -> None:
        assert self.process.stdin
        settings = pack_settings(dataclasses.replace(run.settings, threads=threads))
        with contextlib.suppress(OSError):  # it has died, which `_listen` reports
            pickle.dump((engine_digest(), run.inputs.packed, settings), self.process.stdin)
            self.process.stdin.flush()

    def stop(self) -> int:
        assert self.process.stdin
        self.process.kill()
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        return self.process.wait()


def run_locally(runs: Sequence[Run], workers: int | None) -> Outcomes:
    """Yield each run as it ends. One whose worker dies gets a second try, on a new worker."""
    workers, threads = share_cores(core_count(), len(runs), workers, runs[0].settings.threads)
    replies: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()
    waiting, tried = deque(runs), set()
    busy: dict[_Worker, Run] = {}
    started: list[_Worker] = []

    def start() -> _Worker:
        started.append(_Worker(replies))
        return started[-1]

    def employ(worker: _Worker) -> None:
        busy[worker] = waiting.popleft()
        worker.send(busy[worker], threads)

    try:
        first = [start() for _ in range(workers)]
        compile_kernels()
        for worker in first:
            employ(worker)
        while busy:
            worker, reply = replies.get()
            if (run := busy.pop(worker, None)) is None:
                continue
            outcome = None if reply is None else pickle.loads(reply)
            if outcome is None and run in tried:
                outcome = _death(worker.stop())
            elif outcome is None:
                tried.add(run)
                waiting.appendleft(run)
            if reply is None or not waiting:
                worker.stop()
            if waiting:
                employ(start() if reply is None else worker)
            if outcome is not None:
                yield run, outcome
    finally:
        for worker in started:
            worker.stop()


def _death(code: int) -> Failure:
    how = f"signal {-code}" if code < 0 else f"exit code {code}"
    return Failure(f"its worker died twice ({how}). If memory ran out, use fewer workers.")
