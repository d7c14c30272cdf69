"""Write the answer of a street study. It replaces only files that are still as an earlier one wrote them."""

import dataclasses
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dta.analysis.answer import Answer
from dta.analysis.seeds.reversal import FORMAT_VERSION, TABLES
from dta.export.files import check_free, write_files
from dta.export.sheets import write_csv
from dta.formats.gmns.writer import FILES, write_gmns
from dta.formats.tables.toml import toml_text
from dta.network.model import Project
from dta.results.folder import path_to_write
from dta.rules.source import UserRule
from dta.scenario import Scenario
from dta.settings.reading import InputSettings
from dta.support.errors import InputError, refuse, require

SWEEPS, SUMMARY, PAGE = "sweeps", "streets.json", "streets.html"
REVERSING, TIMED = "streets.toml", "timetable.toml"
_NETWORK, _DIGESTS = "network", ".streets.digests"
_READING = {field.name for field in dataclasses.fields(InputSettings)} - {"turn_bans"}
_OF_ONE_RUN = {"warm_start", "threads", "trace"}


def check_folder(out: object, scenario: Scenario, overwrite: bool) -> Path:
    """Refuse a folder in which something would be lost, before the time is spent."""
    folder = path_to_write(out)
    names = [SUMMARY, PAGE, REVERSING, TIMED, *(f"{name}.csv" for name in TABLES)]
    read = {scenario.file and scenario.file.resolve(), scenario.network}
    if scenario.tables:
        names += [f"{_NETWORK}/{name}" for name in FILES]
    if demand := scenario.given.get("demand_file"):
        read.add((scenario.network / demand).resolve())
    written = _digests(folder)
    for name in [*names, *[_NETWORK] * bool(scenario.tables)]:
        if folder / name in read:
            message = "this is being read, and would be replaced"
            raise refuse(message, "Choose another --out.", file=folder / name)
    for name in names:
        if not (file := folder / name).is_file() or name not in written:
            check_free([file], overwrite)
        elif not overwrite and written[name] != _digest(file.read_bytes()):
            remedy = "Rename it to keep it, or delete it. The finished runs are then reused."
            raise refuse("this file has been edited, and would be replaced", remedy, file=file)
    return folder


def _digests(folder: Path) -> dict[str, str]:
    try:
        written = json.loads((folder / _DIGESTS).read_bytes())
        version, files = int(written["format_version"]), dict(written["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if version > FORMAT_VERSION:
        raise refuse("a newer version of dta wrote this folder", "Upgrade dta.", file=folder)
    return files


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def scenario_files(
    scenario: Scenario,
    project: Project,
    schemes: Mapping[str, Mapping[str, Any]],
    folder: Path,
    notes: list[str],
) -> dict[str, bytes]:
    """Give a scenario file for each scheme, and the network's files if it came as DataFrames."""
    files, given, network = {}, scenario.given, _path_from(folder, scenario.network)
    if scenario.tables:
        with tempfile.TemporaryDirectory() as draft:
            write_gmns(project, Path(draft))
            files = {f"{_NETWORK}/{file.name}": file.read_bytes() for file in sorted(Path(draft).iterdir())}
        given = {name: value for name, value in (project.defaults | given).items() if name not in _READING}
        network = _NETWORK
    functions = [name for name, value in given.items() if isinstance(value, UserRule) and value.function]
    heading = [f"# Set {name} here: the study's was a Python function.\n" for name in functions]
    notes += [
        f"warning: the scenario files lack {name}, which is a Python function. Give it as file.py:name."
        for name in functions
    ]
    for file, scheme in schemes.items():
        kept = {name: value for name, value in given.items() if name not in (*_OF_ONE_RUN, *functions)}
        values = {name: value for name, value in (kept | dict(scheme)).items() if value is not None}
        listed, changes = values.pop("reversible", {}), values.pop("changes", [])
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


def write_study(answer: Answer, files: Mapping[str, bytes], draw: Callable[[], bytes], folder: Path) -> None:
    """Write the tables, the page and the summary with `files`. Without the report extra there is no page."""
    contents = dict(files) | dict(_sheets(answer))
    try:
        require("matplotlib", "report")
    except InputError as error:
        answer.summary["notes"].append(f"warning: no page is written, as {error}")
    else:
        contents[PAGE] = draw()
    text = json.dumps(answer.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    contents[SUMMARY] = text.encode(errors="replace")

    earlier, digests = _digests(folder), {name: _digest(data) for name, data in contents.items()}
    contents[_DIGESTS] = json.dumps({"format_version": FORMAT_VERSION, "files": digests}).encode()
    write_files({folder / name: partial(Path.write_bytes, data=data) for name, data in contents.items()})
    spent = [PAGE, *(f"{_NETWORK}/{name}" for name in FILES if f"{_NETWORK}/link.csv" in files)]
    for name in spent:  # these would pass for a part of the new answer
        file = folder / name
        if name not in digests and file.is_file() and earlier.get(name) == _digest(file.read_bytes()):
            file.unlink()


def _sheets(answer: Answer) -> Iterable[tuple[str, bytes]]:
    with tempfile.TemporaryDirectory() as draft:
        for name, table in answer.tables.items():
            write_csv(table, file := Path(draft, f"{name}.csv"))
            yield file.name, file.read_bytes()
