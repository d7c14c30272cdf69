"""Show what a kill at each of a command's renames would leave: the files as they were just before it."""

import shutil
import sys
import tempfile
from pathlib import Path

_watchers = []


def _watch(event, _):
    if event == "os.rename" and _watchers:
        _watchers[-1]()


sys.addaudithook(_watch)


def each_kill(folder, command):
    """Run a command that writes in a folder. Then put back what was there before each rename, and yield."""
    with tempfile.TemporaryDirectory() as scratch:
        left = []
        _watchers.append(lambda: left.append(shutil.copytree(folder, Path(scratch) / str(len(left)))))
        try:
            command()
        finally:
            _watchers.pop()
        assert left, "the command renames nothing"
        for renames, files in enumerate(left):
            for entry in folder.iterdir():
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
            for entry in files.iterdir():
                shutil.move(entry, folder)
            yield renames


def contents(folder, records=True):
    """Give the bytes of every file below a folder, by its relative name."""
    files = [f for f in folder.rglob("*") if f.is_file() and (records or not f.name.startswith(".dta-"))]
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
