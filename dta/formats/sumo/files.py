"""Find the files of a scenario: those that its configuration names, or those beside a bare net."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from dta.formats.sumo.elements import Element, read_elements
from dta.formats.sumo.notes import Notes
from dta.formats.tables.packed import plain_name
from dta.formats.tables.reading import some
from dta.support.errors import InputError, refuse

_CONFIGURATIONS = ("configuration", "sumoConfiguration")
_SHORT_OPTIONS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    "b": "begin",
    "e": "end",
}
_UNREAD_OPTIONS = ("load-state", "weight-files", "max-num-vehicles", "max-depart-delay")


class Files(NamedTuple):
    """A scenario's files, and the options that bear on its traffic."""

    net: Path
    additional: list[Path]
    routes: list[Path]
    begin_s: float = 0.0
    end_s: float = math.inf
    scale: float = 1.0
    lights_off: bool = False


def is_scenario(path: Path) -> bool:
    """Whether this is a file of SUMO's, by its name or its root, or a folder with a scenario."""
    path = Path(path)
    if os.path.isdir(path):
        return bool(_named(path, ".sumocfg", ".net.xml"))
    if plain_name(path.name).endswith((".sumocfg", ".net.xml", ".rou.xml")):
        return True
    try:
        return next(read_elements(path)).tag in ("net", "routes", *_CONFIGURATIONS)
    except InputError:
        return False


def find_files(path: Path, routes: Sequence[Path], notes: Notes) -> Files:
    """`routes` replace the scenario's own route files."""
    if os.path.isdir(path):
        found = _named(path, ".sumocfg") or _named(path, ".net.xml")
        if len(found) != 1:
            message = f"the folder holds {len(found)} scenarios, such as {some([p.name for p in found])}"
            raise refuse(message if found else "the folder holds no scenario", "Name one file.", file=path)
        path = found[0]
    elements = read_elements(path)
    root = next(elements)
    if root.tag in _CONFIGURATIONS:
        files = _configured(root, list(elements), notes)
        return files._replace(routes=list(routes) or files.routes)
    if root.tag != "net":
        raise root.fault(None, "this is no SUMO net or configuration", "Name the .sumocfg or .net.xml file.")
    additional = _beside(path, ".add.xml", ".taz.xml", ".tll.xml")
    # Trips and flows are mostly what the routes beside them were made from.
    found = [] if routes else _beside(path, ".rou.xml") or _beside(path, ".trips.xml", ".flows.xml")
    if found or additional:
        names = some([file.name for file in (*found, *additional)], 12)
        notes.say(f"these files beside the net are read: {names}", "Import a .sumocfg to choose others.")
    return Files(path, additional, list(routes) or found)


def _named(folder: Path, *endings: str) -> list[Path]:
    """List files by their ending, and of a file and its packed twin only the first."""
    try:
        paths = sorted((path for path in folder.iterdir() if not path.name.startswith(".")), reverse=True)
    except OSError:
        return []
    return sorted({plain_name(p.name): p for p in paths if plain_name(p.name).endswith(endings)}.values())


def _beside(net: Path, *endings: str) -> list[Path]:
    """Where the folder has several nets, take only the files that are named after this one."""
    found, stem = _named(net.parent, *endings), net.name.partition(".")[0]
    if len(_named(net.parent, ".net.xml")) > 1:
        return [path for path in found if path.name.partition(".")[0] == stem]
    return found


def _configured(root: Element, groups: list[Element], notes: Notes) -> Files:
    options = {}
    for option in (element for group in groups for element in (group, *group.children)):
        if value := option.get("value", option.get("v")).strip():
            option.attributes["value"] = value
            options[_SHORT_OPTIONS.get(option.tag, option.tag)] = option

    def paths(name: str) -> list[Path]:
        names = options[name].get("value").split(",") if name in options else []
        return [_path(options[name], "value", part) for part in names if part.strip()]

    if len(nets := paths("net-file")) != 1:
        raise root.fault("net-file", "the configuration does not name one net", "Name one in net-file.")
    for name in filter(options.__contains__, _UNREAD_OPTIONS):
        notes.say(f"the option {name} is not modelled", severity="warning")
    end_s = options["end"].seconds("value", low=-1) if "end" in options else -1
    return Files(
        nets[0],
        paths("additional-files"),
        paths("route-files"),
        options["begin"].seconds("value") if "begin" in options else 0.0,
        end_s if end_s >= 0 else math.inf,
        options["scale"].number("value") if "scale" in options else 1.0,
        "tls.all-off" in options
        and options["tls.all-off"].get("value").lower() in ("true", "1", "yes", "on"),
    )


def _path(element: Element, attribute: str, name: str) -> Path:
    """Find a file from the folder of the one that names it."""
    for spelling in (name.strip(), unquote(name.strip()).replace("\\", "/")):
        if os.path.isfile(path := element.file.parent / spelling):
            return path
    raise element.fault(attribute, f"there is no file {name.strip()[:200]!r}", "Correct the path.")


def contents(files: Sequence[Path]) -> Iterator[Element]:
    """Yield what the files hold, with the files that they include in their place. Each is read once."""
    seen: set[Path] = set()
    reading: list[Iterator[Element]] = []

    def begin(file: Path) -> None:
        if file.resolve() not in seen:
            seen.add(file.resolve())
            reading.append(read_elements(file))
            next(reading[-1])

    for file in files:
        begin(file)
        while reading:
            if (element := next(reading[-1], None)) is None:
                reading.pop()
            elif element.tag == "include":
                begin(_path(element, "href", element.text("href")))
            else:
                yield element
