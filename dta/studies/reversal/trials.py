"""The runs of a street study. Each stage is a sweep in a folder of its own, and resumes as one."""

import dataclasses
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dta.analysis.seeds.reversal import Trial, trial_of
from dta.engine import read_earlier
from dta.results.result import load
from dta.results.sweep import ALWAYS_SWEPT, VARIANT
from dta.settings.run import Settings
from dta.studies.reversal.candidates import Street
from dta.studies.reversal.tidal import Window, as_changes
from dta.studies.sweeps.plan import Inputs, Plan, Run, key_of
from dta.studies.sweeps.runner import carry_out
from dta.studies.sweeps.store import RUNS
from dta.support.errors import refuse
from dta.support.version import engine_digest

Scheme = dict[str, Any]  # the settings that say which streets reverse, and which follow a timetable


@dataclass
class Bench:
    """Makes the runs. `template` has the inputs, and the settings under which every pair reverses."""

    network: Path
    template: Run
    folder: Path
    workers: int | None
    scheduler: Any
    overwrite: bool
    progress: bool
    said: set[str] = field(default_factory=set)
    _starts: dict[int, tuple[Inputs, Path]] = field(default_factory=dict)

    def scheme(self, streets: Sequence[Street] = (), windows: Iterable[Window] = ()) -> Scheme:
        """Let only these streets reverse. The user's own list stays, as it decides where chains are cut."""
        settings = self.template.settings
        fixed = [*(settings.reversible or ()), *(link for street in streets for link in street.beside)]
        listed = dict.fromkeys(fixed, False) | {link: True for street in streets for link in street.links}
        changes = [*(settings.changes or ()), *as_changes(windows)]
        return {"reversible_roads": "listed", "reversible": listed or None, "changes": changes or None}

    def settle(self, seeds: Sequence[int], survey_seed: int) -> tuple[dict[int, Trial], Trial]:
        """Find the equilibria with fixed lanes, from which all trials start, and one with every pair."""
        settings, inputs = self.template.settings, self.template.inputs
        runs = {
            ("fixed lanes", seed): _run(inputs, settings, seed=seed, **self.scheme())
            for seed in (survey_seed, *seeds)
        }
        runs["all pairs", survey_seed] = _run(inputs, settings, seed=survey_seed)
        trials = self._carry_out("equilibria", "Equilibria with fixed lanes, and with all pairs", runs)
        survey = trials.pop(("all pairs", survey_seed))
        for (_, seed), trial in trials.items():
            self._starts[seed] = Inputs(inputs.project, read_earlier(trial.folder)), trial.folder
        return {seed: trial for (_, seed), trial in trials.items()}, survey

    def attempt(
        self, stage: str, title: str, schemes: Mapping[str, Scheme], seeds: Sequence[int], iterations: int
    ) -> dict[str, list[Trial]]:
        """Carry each seed's equilibrium on under each scheme, all for the same number of iterations."""
        runs = {}
        for name, scheme in schemes.items():
            for seed in seeds:
                inputs, start = self._starts[seed]
                own = {"seed": seed, "warm_start": str(start), "gap": 0.0, "max_iterations": iterations}
                runs[name, seed] = _run(inputs, self.template.settings, **own, **scheme)
        trials = self._carry_out(stage, title, runs)
        return {name: [trials[name, seed] for seed in seeds] for name in schemes}

    def _carry_out(
        self, stage: str, title: str, runs: Mapping[tuple[str, int], Run]
    ) -> dict[tuple[str, int], Trial]:
        rows: dict[str, tuple[Run, dict[str, Any]]] = {}
        for (name, _), run in runs.items():
            row = {VARIANT: name} | {column: getattr(run.settings, column) for column in ALWAYS_SWEPT}
            rows.setdefault(run.key, (run, row))
        if self.progress:
            print(title, file=sys.stderr)
        plan = Plan(self.network, [VARIANT, *ALWAYS_SWEPT], dict(rows.values()))
        folder = self.folder / stage
        table = carry_out(
            plan, folder, self.workers, self.scheduler, self.overwrite, self.progress, self.said
        )
        for failed in table.dropna(subset="error").to_dict("records"):
            message = f"the run of {failed[VARIANT]} with seed {failed['seed']} failed: {failed['error']}"
            raise refuse(message)
        folders = {key: folder / RUNS / run.name for key, (run, _) in rows.items()}
        trials = {key: trial_of(load(path), path) for key, path in folders.items()}
        return {label: trials[run.key] for label, run in runs.items()}


def _run(inputs: Inputs, settings: Settings, **changed: Any) -> Run:
    settings = dataclasses.replace(settings, **changed)
    hashes = inputs.project.input_hashes | {str(rule): rule.digest for rule in settings.own_code}
    if inputs.earlier:
        hashes["warm_start"] = inputs.earlier.digest
    return Run(settings, inputs, key_of(settings.as_json(), hashes, engine_digest()))
