"""Turn a SOURCE (a scenario file, a network folder or a built-in name) into a network and its settings."""

import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dta.errors import refuse, suggest
from dta.settings import Settings, check_settings
from dta.userrule import UserRule

if TYPE_CHECKING:
    from dta.network.model import Project

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries scenarios/ and networks/ inside the package; a checkout has them beside it.
_BUILT_IN = (_PACKAGE / "builtin" if (_PACKAGE / "builtin").is_dir() else _PACKAGE.parent) / "scenarios"


@dataclass(frozen=True)
class Scenario:
    """A network folder, the settings that were given for it, and the lists of its `[sweep]` table."""

    network: Path
    given: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, Any] = field(default_factory=dict)  # as written; the sweep expands and checks them
    file: Path | None = None

    def override(self, **values: Any) -> "Scenario":
        """Check `values` and lay those that are not None over the scenario's own."""
        return replace(self, given=self.given | check_settings(values))

    def read(self) -> "tuple[Project, Settings]":
        """Read the network. Given settings win over those its files state, and those over the defaults."""
        from dta.formats import read_project

        project = read_project(self.network, Settings(**self.given))
        return project, Settings(**(project.defaults | self.given))


def built_in_names() -> list[str]:
    """List the scenarios that run by name."""
    return sorted(file.stem for file in _BUILT_IN.glob("*.toml"))


def find_scenario(source: str | Path) -> Scenario:
    """Resolve a SOURCE. A file or folder of that name wins over a built-in scenario."""
    path = Path(source).expanduser()
    is_built_in = str(source) in built_in_names()
    if path.is_file():
        return _read_file(path)
    if path.is_dir() and not (is_built_in and (path / "summary.json").exists()):
        return Scenario(path.resolve())
    if is_built_in:
        return _read_file(_BUILT_IN / f"{source}.toml")
    raise refuse(
        "there is no such scenario file, network folder or built-in scenario",
        suggest(str(source), built_in_names()),
        file=source,
    )


def _read_file(file: Path) -> Scenario:
    values = tomllib.loads(file.read_text())
    network = (file.parent / values.pop("network")).resolve()
    sweep = values.pop("sweep", {})
    for name in ("intersection_control", "lane_control", "warm_start"):
        if name in values and (name == "warm_start" or UserRule.describes(values[name])):
            values[name] = str(file.parent / values[name])
    return Scenario(network, check_settings(values, str(file)), sweep, file)
