"""Spread runs over a Dask cluster. Inputs and results go through the scheduler, so no disk is shared."""

import contextlib
import dataclasses
import logging
import pickle
import queue
import secrets
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dta.results.result import Result
from dta.studies.sweeps.compiling import pack_settings
from dta.studies.sweeps.local import Outcomes
from dta.studies.sweeps.plan import Inputs, Run
from dta.studies.sweeps.worker import Failure
from dta.support.errors import refuse, require
from dta.support.version import engine_digest

_CONNECT_TIMEOUT_S = 10
_PATIENCE_S = 5


class SchedulerLost(ConnectionError):
    """The scheduler went away before the runs were done."""


@contextlib.contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """Give a client for a scheduler's address. A client of the user's own is used as it is, and left open."""
    distributed = require("distributed", "cluster")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    remedy = "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise refuse(f"{scheduler!r} is not an address", remedy, field="scheduler")
    # Made in two steps, as a client that failed to start has to be closed too, or it hangs the exit.
    client = distributed.Client.__new__(distributed.Client)
    try:
        try:
            client.__init__(scheduler.strip(), timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except Exception as error:
            message = f"no Dask scheduler answers at {scheduler} ({str(error) or type(error).__name__})"
            raise refuse(message, remedy, field="scheduler") from error
        yield client
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Close a client without the traceback that it logs if it is still trying to connect."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    with contextlib.suppress(Exception):
        client.close()
    log.disabled = was_disabled


def run_on_cluster(runs: Sequence[Run], client: Any, say: Callable[[str], None]) -> Outcomes:
    """Yield each run as it ends. Dask itself moves the runs of a dead worker to another."""
    killed = require("distributed", "cluster").KilledWorker
    tasks, suspects = _Tasks(client, say), []
    try:
        for run, outcome in tasks.finish(runs):
            if isinstance(outcome, killed):
                suspects.append(run)
            else:
                yield run, _as_outcome(outcome)
        # Dask blames every run on a worker that keeps dying. Alone, only the culprit fails again.
        for suspect in suspects:
            for run, outcome in tasks.finish([suspect]):
                yield run, _as_outcome(outcome)
    finally:
        tasks.release()


def _as_outcome(reply: bytes | Exception) -> Result | Failure:
    if isinstance(reply, Exception):
        remedy = ". Install the same dta on every worker." if isinstance(reply, ImportError) else ""
        return Failure(f"{type(reply).__name__}: {reply}{remedy}")
    try:
        return pickle.loads(reply)
    except Exception as error:
        return Failure(f"its result cannot be read ({error}). Install the same pandas on every worker.")


class _Tasks:
    """The tasks of one sweep on a cluster."""

    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        self.client, self.say = client, say
        self.inputs: dict[Inputs, Any] = {}
        self.open: dict[Any, Run] = {}

    def finish(self, runs: Sequence[Run]) -> Iterator[tuple[Run, bytes | Exception]]:
        """Submit runs, and yield each one's reply or error, which then leaves the cluster's memory."""
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for order, run in enumerate(runs):
            future = self._submit(run, priority=-order)
            self.open[future] = run
            future.add_done_callback(ended.put)
        while self.open:
            future = self._next(ended)
            try:
                reply = future.result()
            except Exception as error:
                if future.cancelled() or self.client.status != "running":
                    raise self._lost() from error
                reply = error
            run = self.open.pop(future)
            future.release()
            yield run, reply
        self.release()

    def release(self) -> None:
        for future in (*self.open, *self.inputs.values()):
            future.release()
        self.open, self.inputs = {}, {}

    def _submit(self, run: Run, priority: int) -> Any:
        # Being local, this function travels as code, and the scheduler needs no dta.
        def make_run(engine: str, inputs: bytes, settings: bytes) -> bytes:
            from dta.studies.sweeps.worker import execute

            return execute(engine, inputs, settings)

        token = secrets.token_hex(8)
        if run.inputs not in self.inputs:
            # Scattered data dies with its worker; the scheduler can hand out a task again.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self.inputs[run.inputs] = self.client.submit(bytes, run.inputs.packed, key=f"network-{token}")
        settings = pack_settings(dataclasses.replace(run.settings, threads=run.settings.threads or 1))
        job = engine_digest(), self.inputs[run.inputs], settings
        return self.client.submit(make_run, *job, key=f"dta-{token}", priority=priority)

    def _next(self, ended: queue.SimpleQueue[Any]) -> Any:
        said = False
        while True:
            with contextlib.suppress(queue.Empty):
                return ended.get(timeout=_PATIENCE_S)
            if self.client.status != "running":
                raise self._lost()
            with contextlib.suppress(OSError):
                if not said and not self.client.nthreads():
                    self.say("The cluster has no workers. The sweep waits for one to join.")
                    said = True

    def _lost(self) -> SchedulerLost:
        return SchedulerLost("the connection to the Dask scheduler is lost, or it cancelled the runs")
