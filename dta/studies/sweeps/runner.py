"""Carry out a plan: reuse what is finished, hand the rest to workers, and keep the table up to date."""

import contextlib
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from dta.analysis.seeds.carried import CARRIED, carried_by_run
from dta.analysis.seeds.pairing import Digest, with_pairings
from dta.results.result import Result
from dta.results.status import RunStatus
from dta.results.sweep import TEXTS, VARIANT, figures_of, make_table
from dta.studies.sweeps.cluster import connect, run_on_cluster
from dta.studies.sweeps.compiling import compile_rules, pack_settings
from dta.studies.sweeps.idle import APPLIES
from dta.studies.sweeps.local import run_locally
from dta.studies.sweeps.plan import Plan, Run
from dta.studies.sweeps.store import RUNS, Store, open_store
from dta.studies.sweeps.worker import Failure
from dta.support.errors import InputError
from dta.support.jit import announce_compiling
from dta.support.stopping import sigterm_as_ctrl_c

_LARGE_TABLE = 1000  # rows from which the table is not written after every run,
_LARGE_TABLE_PAUSE_S = 10  # but this often


class _Ledger:
    """The rows of a running sweep, its folder if it has one, and what the user is told."""

    def __init__(self, plan: Plan, store: Store | None, progress: bool, said: set[str]) -> None:
        self.plan, self.store, self.progress = plan, store, progress
        self.rows = {run: values | {"status": "pending"} for run, values in plan.runs.items()}
        self.failures: list[Failure] = []
        self._digests: dict[Run, Digest] = {}
        self._said = said
        self._written = time.monotonic()

    def say(self, text: str) -> None:
        if self.progress:
            tqdm.write(text, file=sys.stderr)

    def note(self, text: str) -> None:
        """Say a warning of the runs once, also where its counts differ from run to run."""
        if (kind := re.sub(r"[\d,]+ trips.*?\)", "", text)) not in self._said:
            self._said.add(kind)
            self.say(text)

    def resume(self, overwrite: bool) -> list[Run]:
        """Enter the runs that are finished, and return the others: seed by seed, the heaviest first."""
        if self.store:
            self.store.describe(self.plan)
            for run in () if overwrite else self.rows:
                if result := self.store.finished(run):
                    self._enter(run, result)
            self.write()
        left = [run for run, row in self.rows.items() if row["status"] == "pending"]
        if kept := len(self.rows) - len(left):
            self.say(f"Resuming: {kept:,} of {len(self.rows):,} runs are already finished.")
        if self.store and (unused := self.store.unused(self.plan)):
            self.say(
                f"Earlier runs with other inputs, settings or engine stay in {self.store.folder / RUNS} "
                f"and are not used: {len(unused):,}."
            )
        return sorted(left, key=lambda run: (run.settings.seed, -run.settings.demand_scale))

    def record(self, run: Run, outcome: Result | Failure) -> None:
        if self.store and isinstance(outcome, Result):
            try:
                self.store.save(run, outcome)
            except (ValueError, TypeError) as error:  # a full disk, though, ends the sweep
                outcome = Failure(f"its result cannot be written: {error}")
        if isinstance(outcome, Failure):
            self.failures.append(outcome)
            self.rows[run] |= {"status": "failed", "error": outcome.message}
            self.note(f"A run failed: {outcome.message}")
        else:
            self._enter(run, outcome)
        if len(self.rows) < _LARGE_TABLE or time.monotonic() - self._written > _LARGE_TABLE_PAUSE_S:
            self.write()

    def table(self) -> pd.DataFrame:
        return make_table(list(self.rows.values()), self.plan.swept)

    def finish(self) -> pd.DataFrame:
        """Give the table with the columns that take several runs to fill, and write it."""
        swept, baseline = self.plan.swept, self.plan.baseline
        digests = {row: self._digests[run] for row, run in enumerate(self.rows) if run in self._digests}
        table = with_pairings(self.table(), digests, swept, baseline)
        table[CARRIED] = carried_by_run(table, swept, baseline)
        table = table[[*table.columns.drop(list(TEXTS)), *TEXTS]]
        if self.store:
            self.store.write_table(table)
        return table

    def write(self) -> None:
        if self.store:
            self.store.write_table(self.table())
        self._written = time.monotonic()

    def _enter(self, run: Run, result: Result) -> None:
        summary = result.summary
        self._digests[run] = Digest.of(result, VARIANT in self.plan.swept)
        folder = f"{RUNS}/{run.name}" if self.store else None
        self.rows[run] |= figures_of(summary, self.plan.swept) | {
            "status": RunStatus.of(summary).name,
            "folder": folder,
        }
        for note in summary["notes"]:
            self.note(note)


def carry_out(
    plan: Plan,
    out: str | Path | None,
    workers: int | None,
    scheduler: Any,
    overwrite: bool,
    progress: bool,
    said: set[str] | None = None,
) -> pd.DataFrame:
    """Make every run that is not yet in `out`, and return the table. Only this process writes.

    Sweeps that share the set `said` give each warning once between them.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(sigterm_as_ctrl_c())
        stack.enter_context(announce_compiling(lambda text: tqdm.write(text, file=sys.stderr)))
        for settings in {
            (*run.settings.rules, run.settings.controller): run.settings for run in plan.runs
        }.values():
            compile_rules(settings)
            pack_settings(settings)
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        store = None if out is None else stack.enter_context(open_store(out))
        ledger = _Ledger(plan, store, progress, set() if said is None else said)
        for inputs in dict.fromkeys(run.inputs for run in plan.runs):
            for note in inputs.project.notes:
                ledger.note(f"{note.severity}: {note}")
        for name in plan.swept:
            if all(name in run.idle for run in plan.runs):
                ledger.note(f"warning: {name} has no effect on these runs. It applies {APPLIES[name]}.")
        left = ledger.resume(overwrite)
        try:
            if left:
                outcomes = run_on_cluster(left, client, ledger.say) if client else run_locally(left, workers)
                with contextlib.closing(outcomes):
                    _follow(outcomes, len(left), ledger)
        finally:
            table = ledger.finish()

    refused = [failure.bad_input for failure in ledger.failures if failure.bad_input]
    if len(refused) == len(plan.runs):
        raise InputError(*dict.fromkeys(problem for error in refused for problem in error.problems))
    return table


def _follow(outcomes: Iterator[tuple[Run, Result | Failure]], left: int, ledger: _Ledger) -> None:
    total = len(ledger.rows)
    layout = "{n_fmt}/{total_fmt} runs |{bar}| {elapsed}<{remaining}{postfix}"
    hidden = not ledger.progress
    with tqdm(total=total, initial=total - left, bar_format=layout, smoothing=0, disable=hidden) as bar:
        for run, outcome in outcomes:
            ledger.record(run, outcome)
            if ledger.failures:
                bar.set_postfix_str(f"{len(ledger.failures):,} failed", refresh=False)
            bar.update()
