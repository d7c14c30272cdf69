"""A result folder is whole or absent, and nothing of the user's is lost."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import dta
from tests.helpers.networks import chain, run

# Saves the result in argv[1] to argv[2]/n, and is killed at the nth thing that it does to a file, for each n.
KILLED_WHILE_SAVING = """
import itertools, os, shutil, signal, sys
import dta

result = dta.load(sys.argv[1])
result.save(f"{sys.argv[2]}-first")  # whatever this imports, each fork would import again
for fatal in itertools.count():
    target = f"{sys.argv[2]}/{fatal}/out"
    if len(sys.argv) > 3:
        shutil.copytree(sys.argv[3], target)
    if not os.fork():
        events = itertools.count()

        def kill(event, _):
            if event.startswith(("open", "os.rename", "os.mkdir", "shutil.")) and next(events) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill)
        result.save(target, overwrite=True)
        os._exit(0)
    if (code := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
        sys.exit(code)
"""


@pytest.fixture(scope="module")
def new():
    return run(chain([{}], 20), trace=False)


@pytest.fixture
def old(tmp_path):
    """A folder with a traced result of 10 trips, and the user's own files."""
    folder = tmp_path / "old"
    run(chain([{}], 10)).save(folder)
    (folder / "plots").mkdir()
    (folder / "plots" / "trips.parquet").write_text("mine")
    (folder / "notes.txt").write_text("mine too")
    return folder


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_result_is_replaced_only_on_request(new, old):
    before = contents(old)
    with pytest.raises(dta.InputError, match="--overwrite"):
        new.save(old)
    assert contents(old) == before


def test_overwriting_keeps_the_users_files_and_drops_stale_tables(new, old):
    (old / "latest").symlink_to("notes.txt")
    new.save(old, overwrite=True)
    assert len(dta.load(old).trips) == 20 and dta.load(old).traversals is None
    assert (old / "plots" / "trips.parquet").read_text() == "mine"
    assert (old / "latest").is_symlink() and (old / "latest").read_text() == "mine too"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("name", ["thesis.tex", "summary.json", "trips.parquet"])
def test_a_folder_that_is_no_result_is_never_replaced(new, tmp_path, name):
    (tmp_path / name).write_text("[1, 2]")
    with pytest.raises(dta.InputError, match="not a result"):
        new.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == {Path(name): b"[1, 2]"}


@pytest.mark.parametrize("target", ["file", "file/out", "."])
def test_a_file_or_the_current_folder_is_never_replaced(new, old, monkeypatch, target):
    monkeypatch.chdir(old)
    Path("file").write_text("mine")
    before = contents(old)
    with pytest.raises(dta.InputError):
        new.save(target, overwrite=True)
    assert contents(old) == before


def test_empty_nested_and_linked_folders_are_written(new, tmp_path):
    for name in ("empty", "real"):
        (tmp_path / name).mkdir()
    (tmp_path / "link").symlink_to("real")
    for name in ("empty", "a/b/c d", "link"):
        new.save(tmp_path / name)
        assert len(dta.load(tmp_path / name).trips) == 20
    assert (tmp_path / "link").is_symlink()


def test_a_full_disk_leaves_the_old_result(new, old, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    before = contents(old)
    monkeypatch.setattr(pd.DataFrame, "to_parquet", fail)
    with pytest.raises(OSError, match="No space"):
        new.save(old, overwrite=True)
    assert contents(old) == before
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.skipif(not hasattr(os, "fork") or not hasattr(signal, "SIGKILL"), reason="needs fork and kill")
@pytest.mark.parametrize("replaces", [False, True])
def test_a_kill_at_any_moment_leaves_a_whole_result_or_none(new, old, tmp_path, replaces):
    new.save(tmp_path / "new")
    arguments = [tmp_path / "new", tmp_path / "tries", *[old] * replaces]
    subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, *arguments], check=True, timeout=120)
    seen = set()
    for attempt in (tmp_path / "tries").iterdir():
        if replaces:
            assert "mine too" in [file.read_text() for file in attempt.glob("*/notes.txt")]
        if (attempt / "out").exists():
            result = dta.load(attempt / "out")
            assert len(result.trips) == result.summary["trips"] == result.links["volume"].sum()
        seen.add(len(result.trips) if (attempt / "out").exists() else None)
    assert seen | {None} == ({None, 10, 20} if replaces else {None, 20}) and len(seen) > 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", None, "not a result folder"),
        ("summary.json", "{", "damaged"),
        ("summary.json", "[]", "damaged"),
        ("summary.json", json.dumps({"format_version": 99}), "Upgrade dta"),
        ("links.parquet", None, r"links\.parquet.*missing or damaged"),
        ("trips.parquet", "PAR1", r"trips\.parquet.*missing or damaged"),
    ],
)
def test_a_damaged_folder_gives_a_clear_error(old, name, text, message):
    (old / name).unlink()
    if text:
        (old / name).write_text(text)
    with pytest.raises(dta.InputError, match=message):
        dta.load(old)
