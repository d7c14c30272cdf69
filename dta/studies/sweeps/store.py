"""The folder of a sweep. One process writes it at a time, and every file appears whole or not at all."""

import contextlib
import json
import re
import secrets
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from dta.results.folder import path_to_write
from dta.results.result import Result, load
from dta.results.sweep import FORMAT_VERSION, MANIFEST, TABLE, make_table, read_manifest
from dta.studies.sweeps.plan import Plan, Run, key_of
from dta.support.errors import InputError, refuse
from dta.support.outputs import Output, entries
from dta.support.swaps import HIDDEN, lock, recover
from dta.support.version import __version__, engine_digest

RUNS = "runs"
_LOCK = ".sweep.lock"
_DRAFT = ".sweep.partial"  # of earlier releases
_RUN_NAME = r".+_seed\d+_[0-9a-f]{12}"


def check_folder(folder: str | Path) -> Path:
    """Accept a folder that is new, empty or an earlier sweep."""
    target, other = path_to_write(folder), "Choose another folder."
    if target.exists() and not target.is_dir():
        raise refuse("this is a file, not a folder", other, file=folder)
    names = entries(target)
    if MANIFEST in names:
        read_manifest(folder)
    elif names - {_LOCK, _DRAFT}:
        raise refuse("this folder holds files that are not a sweep", other, file=folder)
    return target


class Store:
    """A sweep folder that this process has locked. Get one from `open_store`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._output = Output(folder, "sweep", trusted=(MANIFEST, TABLE), insists=True)

    def describe(self, plan: Plan) -> None:
        """Write the manifest, and with it an empty table if the columns change, so that the two agree."""
        files = {}
        if (self.folder / MANIFEST).exists() and read_manifest(self.folder)["swept"] != plan.swept:
            files[TABLE] = make_table([], plan.swept).to_parquet(index=False)
        manifest = {
            "format_version": FORMAT_VERSION,
            "swept": plan.swept,
            "baseline": plan.baseline,
            "robust": plan.robust,
            "network": plan.network.name,
            "version": __version__,
            "engine": engine_digest(),
        }
        self._output.write(files | {MANIFEST: (json.dumps(manifest, indent=2) + "\n").encode()}, adding=True)

    def write_table(self, table: pd.DataFrame) -> None:
        self._output.write({TABLE: table.to_parquet(index=False)}, adding=True)

    def finished(self, run: Run) -> Result | None:
        """Give the result of this very run, if its folder is there and every table can be read."""
        try:
            result = load(self.folder / RUNS / run.name)
            summary = result.summary
            given = run.settings.as_json()
            used = run.settings.resolved().as_json()
            left_open = {name: v for name, v in given.items() if v != used[name] or v == "auto"}
            asked = summary["settings"] | left_open  # a summary holds what the engine chose for these
            same = key_of(asked, summary["input_hashes"], summary["engine"]) == run.key
            traced = result.traversals is not None and result.lanes is not None
            return result if same and traced == run.settings.trace and not summary["interrupted"] else None
        except (InputError, KeyError, TypeError, AttributeError):
            return None

    def save(self, run: Run, result: Result) -> None:
        """Write a run's folder. One that is damaged or edited is set aside, not deleted."""
        target = self.folder / RUNS / run.name
        if target.exists() and (self.finished(run) is None or Output(target, "result").edited()):
            target.rename(target.with_name(f"{run.name}.damaged-{secrets.token_hex(4)}"))
        result.save(target, overwrite=True)

    def unused(self, plan: Plan) -> list[str]:
        """List the folders of earlier runs that are no part of this plan."""
        names = {path.name for path in self.folder.glob(f"{RUNS}/*") if re.fullmatch(_RUN_NAME, path.name)}
        return sorted(names - {run.name for run in plan.runs})

    def tidy(self) -> None:
        """Clear up after a sweep that was killed while it wrote."""
        (self.folder / _DRAFT).unlink(missing_ok=True)
        for path in list(self.folder.glob(f"{RUNS}/.*")):
            if found := HIDDEN.fullmatch(path.name):
                recover(path.with_name(found[1]))


@contextlib.contextmanager
def open_store(folder: str | Path) -> Iterator[Store]:
    """Make and lock a sweep folder. The system drops the lock when the process ends, however it ends."""
    target = check_folder(folder)
    target.mkdir(parents=True, exist_ok=True)
    with (target / _LOCK).open("ab") as stream:
        if not lock(stream):
            remedy = "Wait for it to end, or choose another folder."
            raise refuse("another sweep is writing to this folder", remedy, file=folder)
        store = Store(target)
        store.tidy()
        yield store
