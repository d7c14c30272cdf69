"""Print the lowest version that pyproject.toml declares of each package that runs and readers use."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [
    package for name in ("omx", "crs", "xlsx", "osm") for package in project["optional-dependencies"][name]
]
print(
    *(package.partition(",")[0].replace(">=", "==") for package in project["dependencies"] + extras), sep="\n"
)
