"""What the program tells a user about their input."""

import difflib
import importlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Literal

# What each extra installs. The packages are named, since `dta` on PyPI is another project.
EXTRAS = {
    "report": "matplotlib>=3.8",
    "cluster": "distributed>=2024.8",
    "exact": "highspy>=1.7",
    "omx": "h5py>=3.10",
    "crs": "pyproj>=3.6",
    "xlsx": "openpyxl>=3.1.3",
    "osm": "osmium>=4.0 shapely>=2.0 opening-hours-py>=2.1 tzfpy>=1.0 tzdata>=2024.1",
    "learn": "gymnasium>=1.0 pettingzoo>=1.24",
    "gis": "pyogrio>=0.10",
}


@dataclass(frozen=True)
class Diagnostic:
    """One finding: an error stops the run, a warning does not, an assumption fills a gap in the files."""

    message: str
    file: str | None = None
    line: int | None = None
    field: str | None = None
    remedy: str | None = None
    severity: Literal["error", "warning", "assumption"] = "error"

    def __str__(self) -> str:
        parts = [self.file, self.line and f"line {self.line}", self.field and f"field {self.field}"]
        place = ", ".join(part for part in parts if part)
        text = f"{place}: {self.message}" if place else self.message
        return printable(f"{text.removesuffix('.')}. {self.remedy}" if self.remedy else text)


def printable(text: str) -> str:
    """Spell out the bytes of a file name that are not Unicode, so that the text can be printed and stored."""
    return text.encode(errors="backslashreplace").decode()


class InputError(ValueError):
    """Input that cannot be used. `problems` holds every finding."""

    def __init__(self, *problems: Diagnostic) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refuse(
    message: str,
    remedy: str | None = None,
    *,
    file: object = None,
    line: int | None = None,
    field: str | None = None,
) -> InputError:
    """Build the error for a single problem: `raise refuse(...)`."""
    return InputError(Diagnostic(message, None if file is None else str(file), line, field, remedy))


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a mistyped one, or list them all."""
    choices = list(known)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."


def require(module: str, extra: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    require_all({module: extra})
    return importlib.import_module(module)


def require_all(extras: Mapping[str, str]) -> None:
    """Import each module, or give the one command that installs the extras of all that are missing."""
    missing = {}
    for module, extra in extras.items():
        try:
            importlib.import_module(module)
        except ImportError:
            missing[module] = extra
    if missing:
        needs = (f"the {extra!r} extra ({module} is not installed)" for module, extra in missing.items())
        raise refuse(f"this needs {' and '.join(needs)}", install_advice(*missing.values()))


def install_advice(*extras: str) -> str:
    """Give a command that works however dta itself was installed."""
    extras = tuple(dict.fromkeys(extras))
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    packages = " ".join(f'"{package}"' for extra in extras for package in EXTRAS[extra].split())
    in_checkout = f'pip install ".[{",".join(extras)}]"'
    return f"Run: {python} -m pip install {packages} (or, in a dta checkout: {in_checkout})"
