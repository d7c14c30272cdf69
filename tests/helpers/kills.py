"""Stop a command at each of its renames as a kill would: nothing that it does afterwards has an effect."""

import itertools
import sys

_CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "shutil.rmtree", "shutil.move")
_state = {"left": None}


class Killed(BaseException):
    pass


def _watch(event, _):
    if _state["left"] is not None and event in _CHANGES:
        _state["left"] -= event == "os.rename"
        if _state["left"] < 0:
            raise Killed


sys.addaudithook(_watch)


def each_kill(start, command):
    """Call `start`, run the command up to its first rename, and yield. Then up to its second, and so on."""
    for renames in itertools.count():
        start()
        _state["left"] = renames
        try:
            command()
        except Killed:
            pass
        else:
            assert renames, "the command renames nothing"
            return
        finally:
            _state["left"] = None
        yield renames


def contents(folder, records=True):
    """Give the bytes of every file below a folder, by its relative name."""
    files = [f for f in folder.rglob("*") if f.is_file() and (records or not f.name.startswith(".dta-"))]
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
