"""A wheel carries all that a run and its report need, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_finds_a_built_in_scenario_elsewhere(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
        names = set(archive.namelist())
    assets = [file for file in (ROOT / "dta").rglob("*.*") if file.suffix in (".html", ".css", ".js")]
    assert assets
    assert {file.relative_to(ROOT).as_posix() for file in assets} <= names

    script = "import dta.cli, sys; print(dta.__file__); sys.exit(dta.cli.main(sys.argv[1:]))"
    done = subprocess.run(
        [sys.executable, "-c", script, "check", "my-rules"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site))
    assert str(site / "dta" / "builtin" / "networks" / "crossroads") in done.stdout
    assert "3,300 to load" in done.stdout
