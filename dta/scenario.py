"""Turn a SOURCE (a scenario file, a network folder or a name) into a network and its settings."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dta.formats import read_project
from dta.formats.fetch.catalogue import NETWORKS, fetched_folder, public_name
from dta.formats.tables.packed import zip_members
from dta.formats.tables.reading import GIVEN_DEMAND, holds_network, is_packed_network
from dta.formats.tables.toml import read_toml
from dta.rules.source import UserRule
from dta.settings.run import FIELDS, OWN_CODE, Settings, check_settings, settings_for
from dta.support.errors import Diagnostic, InputError, refuse, suggest
from dta.support.swaps import recover

if TYPE_CHECKING:
    from dta.network.model import Project

FOLDER_SETTINGS = "dta.toml"  # in a network folder: settings that hold whenever the folder is read

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries scenarios/ and networks/ inside the package; a checkout has them beside it.
_BUILT_IN = (_PACKAGE / "builtin" if (_PACKAGE / "builtin").is_dir() else _PACKAGE.parent) / "scenarios"
_DATA_SUFFIXES = (".csv", ".tntp", ".parquet", ".omx", ".geojson", ".gz")
_IN_MEMORY = Path("<DataFrames>")

Source = str | Path | Mapping[str, Any]  # the last holds DataFrames by the names of GMNS's tables


@dataclass(frozen=True)
class Scenario:
    """A network folder, the settings that were given for it, and the lists of its `[sweep]` table."""

    network: Path
    given: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, Any] = field(default_factory=dict)  # as written; the sweep expands and checks them
    file: Path | None = None
    notes: tuple[Diagnostic, ...] = ()
    tables: Mapping[str, bytes] = field(default_factory=dict, repr=False)  # DataFrames, as files by name

    def override(self, **values: Any) -> "Scenario":
        """Check `values` and lay those that are not None over the scenario's own. `demand` is a DataFrame."""
        demand, tables = values.pop("demand", None), dict(self.tables)
        checked = check_settings(values)
        if (name := checked.get("demand_file")) and not os.path.isfile(self.network / name):
            checked["demand_file"] = os.path.abspath(name) if os.path.isfile(name) else name
        if name and demand is not None:
            raise refuse("demand and demand_file are both given", "Keep one.", field="demand")
        if name:
            tables.pop(GIVEN_DEMAND, None)
        elif demand is not None:
            from dta.formats.tables.frames import csv_of

            tables[GIVEN_DEMAND] = csv_of(demand, "demand")
        return replace(self, given=self.given | checked, tables=tables)

    def read(self) -> "tuple[Project, Settings]":
        """Read the network. Given settings win over those its files state, and those over the defaults."""
        project = read_project(self.network, Settings(**self.given), self.tables)
        return replace(project, notes=self.notes + project.notes), settings_for(project.defaults, self.given)


def built_in_names() -> list[str]:
    """List the scenarios that run by name."""
    return sorted(file.stem for file in _BUILT_IN.glob("*.toml"))


def built_in_demands() -> set[str]:
    """Give the digests of the built-in networks' demand files, which are all made up."""
    files = (_BUILT_IN.parent / "networks").glob("*/demand.csv")
    return {hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def find_scenario(source: Source) -> Scenario:
    """Resolve a SOURCE. A file or a network folder wins over a built-in or fetched one of that name."""
    if isinstance(source, Mapping):
        from dta.formats.tables.frames import files_of

        return Scenario(_IN_MEMORY, tables=files_of(source))
    if not isinstance(source, str | os.PathLike) or not isinstance(name := os.fspath(source), str):
        remedy = (
            'Give a path, a built-in name, or DataFrames as {"node": nodes, "link": links, "demand": trips}.'
        )
        raise refuse(f"the source is of type {type(source).__name__}", remedy)
    recover(path := Path(os.path.expanduser(name)))
    if is_packed_network(path):
        return _folder_scenario(path.resolve())
    if os.path.isfile(path):
        if re.search(r"\.(osm|pbf)(\.|$)", path.name.lower()):
            raise refuse("this is a map, not a network", f"Make one with: dta import {name} DIR", file=name)
        if path.suffix.lower() in _DATA_SUFFIXES:
            remedy = f"Name the network's folder, {path.parent}{os.sep}, or a TOML file."
            raise refuse("this is a data file, not a scenario file", remedy, file=source)
        return _read_file(path)
    if name in built_in_names() and not holds_network(path):
        return _read_file(_BUILT_IN / f"{name}.toml")
    if name and (folder := _find_folder(name, Path())):
        return _folder_scenario(folder)
    message = "there is no such scenario file, network folder or built-in scenario"
    raise refuse(message, _other_source(name, Path()), file=source)


def _find_folder(name: str, base: Path) -> Path | None:
    path, public = base / os.path.expanduser(name), public_name(name)
    recover(path)
    if public and not holds_network(path):
        path = fetched_folder(public)
    return path.resolve() if os.path.isdir(path) or is_packed_network(path) else None


def _other_source(name: str, base: Path) -> str:
    if public := public_name(name):
        return f"Download it first: dta fetch {public}"
    if os.path.isfile(base / f"{name}.toml"):
        return f"Did you mean {name + '.toml'!r}?"
    if os.sep in name or "." in name:
        return "Check the path."
    return suggest(name, [*built_in_names(), *NETWORKS])


def _folder_scenario(folder: Path) -> Scenario:
    file = folder / FOLDER_SETTINGS
    zipped = (
        zip_members(folder).get(FOLDER_SETTINGS)
        if folder.suffix.lower() == ".zip" and folder.is_file()
        else None
    )
    if not zipped and not os.path.isfile(file):
        return Scenario(folder)
    scenario = _read_file(file, folder, zipped() if zipped else None)
    message = f"this file sets {', '.join(scenario.given)}"
    note = Diagnostic(message, str(file), None, None, "A scenario file or --set overrides it.", "assumption")
    return replace(scenario, notes=(note,) if scenario.given else ())


def _read_file(file: Path, own_folder: Path | None = None, data: bytes | None = None) -> Scenario:
    values, lines, problems = read_toml(file, data)
    sound = not problems

    def fault(name: str, message: str, remedy: str) -> None:
        problems.append(Diagnostic(message, str(file), lines.get(name), name, remedy))

    named, sweep = values.pop("network", None), values.pop("sweep", {})
    if not isinstance(sweep, dict):
        fault("sweep", "this is not a table", "Start a table with [sweep], and list the values below it.")
    for name in [name for name in values if name not in FIELDS]:
        table = isinstance(values.pop(name), dict)
        remedy = suggest(name, ["network", "sweep", *FIELDS])
        if table and not remedy.startswith("Did"):
            remedy = "Put the settings at the top of the file, under no [heading]."
        fault(name, "there is no such setting", remedy)
    given = {}
    try:
        given = check_settings(paths_beside(file, values), str(file), lines)
    except InputError as error:
        problems += error.problems
    base = Scenario(own_folder) if own_folder else None
    if base is None and (sound or named is not None):
        try:
            base = _network_of(file, named, lines.get("network"))
        except InputError as error:
            problems += error.problems
    if problems or base is None:
        raise InputError(*sorted(problems, key=lambda problem: problem.line or 0))
    return Scenario(base.network, base.given | given, sweep, file, base.notes)


def _network_of(file: Path, named: Any, line: int | None) -> Scenario:
    """Find the folder that a scenario file names, or else lies in."""
    if named is None and holds_network(file.parent):
        named = "."
    remedy = 'Write network = "folder", relative to this file.'
    if not isinstance(named, str) or not named.strip():
        raise refuse("the scenario names no network", remedy, file=file, line=line, field="network")
    name = named.strip().replace("\\", "/")
    built_in = _BUILT_IN / f"{name}.toml"
    if name in built_in_names() and not holds_network(file.parent / name) and file != built_in:
        return Scenario(_read_file(built_in).network)
    if folder := _find_folder(name, file.parent):
        return Scenario(folder) if file.resolve() == folder / FOLDER_SETTINGS else _folder_scenario(folder)
    remedy = _other_source(name, file.parent).replace("Check the path.", "A path is relative to this file.")
    if not name.isprintable():
        remedy = "A backslash in double quotes starts an escape: write the path with /."
    raise refuse(
        f"there is no folder {str(file.parent / name)!r}", remedy, file=file, line=line, field="network"
    )


def paths_beside(file: Path, values: dict[str, Any]) -> dict[str, Any]:
    """Make the paths among `values` relative to the file. A demand file may also be in the network folder."""
    placed = {}
    for name in (*OWN_CODE, "warm_start", "demand_file"):
        if isinstance(value := values.get(name), str):
            path = os.path.abspath(file.parent / os.path.expanduser(value.replace("\\", "/")))
            if (
                name == "warm_start"
                or UserRule.describes(value)
                or (name == "demand_file" and os.path.isfile(path))
            ):
                placed[name] = path
    return values | placed
