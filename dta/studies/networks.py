"""Write a network folder, in which the user may keep a demand, settings and tables of their own."""

import dataclasses
import tomllib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dta.formats.tables.toml import toml_text
from dta.rules.source import UserRule
from dta.scenario import FOLDER_SETTINGS
from dta.settings.reading import InputSettings
from dta.support.outputs import Output, Writer, fill
from dta.support.swaps import names_in, say

if TYPE_CHECKING:
    from dta.network.model import Project

# These are spent in reading: the new files state their units and times.
READING_SETTINGS = {field.name for field in dataclasses.fields(InputSettings)} - {"turn_bans"}
ALWAYS_WRITTEN = ("config.csv", "node.csv", "link.csv")


def python_functions(settings: Mapping[str, Any], notes: list[str]) -> list[str]:
    """Name the settings that no file can hold, and add a warning for each to `notes`."""
    names = [name for name, value in settings.items() if isinstance(value, UserRule) and value.function]
    notes += [
        f"warning: the written settings lack {name}, which is a Python function. Give it as file.py:name."
        for name in names
    ]
    return names


def write_folder(
    output: Output,
    project: "Project",
    settings: Mapping[str, Any],
    more: Mapping[str, Writer | bytes] | None = None,
) -> list[str]:
    """Write a network with its settings and `more` files, whole or not at all, and list the files."""
    from dta.formats.gmns.writer import FILES, write_gmns

    text = toml_text(settings)
    with output.drafting() as draft:
        write_gmns(project, draft)
        if settings and not _already_set(output, text):
            (draft / FOLDER_SETTINGS).write_text(text, encoding="utf-8")
        fill(draft, more or {})
        written = names_in(draft)
    kept = [
        name for name in (*FILES, FOLDER_SETTINGS) if name not in written and (output.folder / name).exists()
    ]
    if kept:
        say(
            output.folder,
            f"kept, and read with the new network, so check that it still fits: {', '.join(kept)}",
        )
    return written


def _already_set(output: Output, text: str) -> bool:
    """Whether the folder has a file of settings that is the user's, and holds these among others."""
    try:
        theirs = tomllib.loads((output.folder / FOLDER_SETTINGS).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return False
    holds = all(theirs.get(name) == value for name, value in tomllib.loads(text).items())
    return holds and not output.own([FOLDER_SETTINGS])
