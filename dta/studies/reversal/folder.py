"""Write the answer of a street study. It replaces only files that are still as an earlier one wrote them."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dta.analysis.answer import Answer
from dta.analysis.seeds.reversal import TABLES
from dta.formats.gmns.writer import FILES, write_gmns
from dta.formats.tables.toml import toml_text
from dta.network.model import Project
from dta.results.folder import path_to_write
from dta.scenario import Scenario
from dta.studies.answers import Drawing, answer_files
from dta.studies.networks import READING_SETTINGS, python_functions
from dta.support.errors import refuse
from dta.support.outputs import Output

SWEEPS, SUMMARY, PAGE = "sweeps", "streets.json", "streets.html"
REVERSING, TIMED = "streets.toml", "timetable.toml"
_KIND, _NETWORK = "streets", "network"
_OF_ONE_RUN = {"warm_start", "threads", "trace"}


def check_folder(out: object, scenario: Scenario, overwrite: bool) -> Path:
    """Refuse a folder in which something would be lost, before the time is spent, whatever `overwrite`."""
    folder = path_to_write(out)
    names = [SUMMARY, PAGE, REVERSING, TIMED, *(f"{name}.csv" for name in TABLES)]
    read = {scenario.file and scenario.file.resolve(), scenario.network}
    if scenario.tables:
        names += [f"{_NETWORK}/{name}" for name in FILES]
    if demand := scenario.given.get("demand_file"):
        read.add((scenario.network / demand).resolve())
    for name in [*names, *([_NETWORK] if scenario.tables else [])]:
        if folder / name in read:
            message = "this is being read, and would be replaced"
            raise refuse(message, "Choose another --out.", file=folder / name)
    _output(folder).check(names)
    return folder


def _output(folder: Path) -> Output:
    return Output(folder, _KIND, old_record=".streets.digests")


def scenario_files(
    scenario: Scenario,
    project: Project,
    schemes: Mapping[str, Mapping[str, Any]],
    folder: Path,
    notes: list[str],
) -> dict[str, bytes]:
    """Give a scenario file for each scheme, and the network's files if it came as DataFrames."""
    files = {}
    given = scenario.given
    network = _path_from(folder, scenario.network)
    if scenario.tables:
        with tempfile.TemporaryDirectory() as draft:
            write_gmns(project, Path(draft))
            files = {f"{_NETWORK}/{file.name}": file.read_bytes() for file in sorted(Path(draft).iterdir())}
        given = {
            name: value for name, value in (project.defaults | given).items() if name not in READING_SETTINGS
        }
        network = _NETWORK
    functions = python_functions(given, notes)
    heading = [f"# Set {name} here: the study's was a Python function.\n" for name in functions]
    for file, scheme in schemes.items():
        kept = {name: value for name, value in given.items() if name not in (*_OF_ONE_RUN, *functions)}
        values = {name: value for name, value in (kept | dict(scheme)).items() if value is not None}
        listed = values.pop("reversible", {})
        changes = values.pop("changes", [])
        lines = [*heading, toml_text({"network": network} | values)]
        if changes:
            lines += ["changes = [\n", *(f"    {_entry(change)},\n" for change in changes), "]\n"]
        if listed:
            lines += ["\n[reversible]\n", toml_text({_text(link): flag for link, flag in listed.items()})]
        files[file] = "".join(lines).encode(errors="replace")
    return files


def _path_from(folder: Path, network: Path) -> str:
    """Give a relative path where the two lie in one project, so that they can move together."""
    near = any(network.is_relative_to(parent) for parent in (folder, *folder.parents[:-1][:2]))
    return Path(os.path.relpath(network, folder) if near else network).as_posix()


def _text(value: object) -> str:
    return toml_text({"": value}).removeprefix(" = ").removesuffix("\n")


def _entry(change: Mapping[str, Any]) -> str:
    def written(key: str, value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(_text, value))}]"
        if key in ("from", "to") and value % 60 == 0 and value < 86_400:
            return '"{}:{:02}"'.format(*divmod(int(value) // 60, 60))
        return _text(value)

    return "{ " + ", ".join(f"{key} = {written(key, value)}" for key, value in change.items()) + " }"


def write_study(answer: Answer, files: Mapping[str, bytes], draw: Drawing, folder: Path) -> None:
    """Write the tables, the page and the summary with `files`. Without the report extra there is no page."""
    output = _output(folder)
    # An earlier answer's network may be what this one has read. Its page would pass for the new one's.
    replaced = [PAGE, *(f"{_NETWORK}/{name}" for name in FILES if f"{_NETWORK}/link.csv" in files)]
    output.write({**files, **answer_files(answer, _KIND, draw)}, adding=True, spent=output.own(replaced))
