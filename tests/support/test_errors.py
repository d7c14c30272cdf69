"""Advice that works wherever dta came from, and paths that are not text."""

import os
import re
import sys
import tomllib
from pathlib import Path

import pytest

from dta.results.folder import check_target
from dta.scenario import find_scenario
from dta.support.errors import EXTRAS, Diagnostic, InputError, install_advice


def test_the_advice_names_the_packages_of_each_extra():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))[
        "project"
    ]
    declared = {
        name: found
        for name, found in project["optional-dependencies"].items()
        if name not in ("dev", "bench")
    }
    assert {name: packages.split() for name, packages in EXTRAS.items()} == declared
    advice = install_advice("omx", "crs")
    assert sys.executable in advice and '-m pip install "h5py>=3.10" "pyproj>=3.6"' in advice
    assert not re.search(r'install "?dta', advice)


@pytest.mark.skipif(sys.platform == "win32", reason="every name is Unicode there")
def test_a_path_that_is_not_utf8_is_refused_before_the_run_and_can_be_stored(tmp_path):
    name = os.fsdecode(b"caf\xe9")
    with pytest.raises(InputError, match="UTF-8"):
        check_target(tmp_path / name, False)
    assert str(Diagnostic("odd", name)).encode() == rb"caf\udce9: odd"


def test_a_folder_is_checked_without_calls_that_windows_lacks(tmp_path, monkeypatch):
    monkeypatch.delattr(Path, "is_mount")
    assert check_target(tmp_path, False) == tmp_path.resolve()


def test_a_scenario_file_in_a_code_page_is_not_sent_to_the_encoding_setting(tmp_path):
    (tmp_path / "s.toml").write_bytes(b'network = "corridor" # \x81')
    with pytest.raises(InputError) as caught:
        find_scenario(tmp_path / "s.toml")
    assert caught.value.problems[0].remedy == "Save it as UTF-8."
