"""Readers and writers of network files. Importing this package loads neither numpy nor pandas."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from dta.formats.tables.reading import Reading, detect_format
from dta.settings.reading import InputSettings

if TYPE_CHECKING:
    from dta.network.model import Project


def read_project(
    folder: Path, options: InputSettings | None = None, given: Mapping[str, bytes] | None = None
) -> "Project":
    """Read a GMNS, AVDTA or TNTP folder, or raise an `InputError` that lists every fault found.

    `given` holds files that are only in memory, by name.
    """
    reading = Reading(Path(folder), options or InputSettings(), given)
    name = reading.options.format or detect_format(reading)
    with reading.collecting():
        project: Project = importlib.import_module(f"dta.formats.{name}.reader").read(reading)
        return project
    raise reading.failure()
