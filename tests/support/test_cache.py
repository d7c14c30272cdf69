"""No edit or upgrade can leave a stale kernel in use. These tests work on a copy of the package."""

import dis
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.extending import is_jitted

import dta.engine
from dta.loading.loader import _copy_runs
from dta.support.sources import sources_of

CALLEE = "from dta.support.jit import inline\n@inline\ndef part():\n    return {}\n"
CALLER = """
from dta.support.jit import kernel
from dta.toy.callee import part
@kernel
def whole():
    return part()
"""
CALL = """
from dta.support.jit import announce_compiling
from dta.toy.caller import whole
with announce_compiling(print):
    print(whole())
"""
READ_ONLY = """
import os, dta.support.kernelcache as kept
writable = kept._is_writable
kept._is_writable = lambda folder: not folder.is_relative_to(os.environ["DTA_CACHE"]) and writable(folder)
"""
PAIR = "from typing import NamedTuple\nclass Pair(NamedTuple):\n    {}: int\n    {}: int\n"
FIRST_OF_PAIR = """
from dta.toy.caller import whole
import {0}
print(whole({0}.Pair(first=1, second=2)))
"""


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "dta"
    shutil.copytree(Path(dta.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "toy").mkdir()
    (copy / "toy" / "callee.py").write_text(CALLEE.format(1))
    (copy / "toy" / "caller.py").write_text(CALLER)
    return copy


def python(package, code, cache="cache"):
    own = {"PYTHONPATH": str(package.parent), "DTA_CACHE": str(package.parent / cache), "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=package.parent,
        env=os.environ | own,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_kernel_is_compiled_once_and_again_when_a_callee_changes(package):
    first, second = python(package, CALL), python(package, CALL)
    assert (first[0], first[-1], second) == ("Compiling", "1", ["1"])
    (package / "toy" / "callee.py").write_text(CALLEE.format(2))
    assert python(package, CALL)[-1] == "2"


def jitted_callees(function):
    names = [op.argval for op in dis.get_instructions(function.py_func) if op.opname == "LOAD_GLOBAL"]
    called = [function.py_func.__globals__.get(name) for name in names]
    called += [f for module in called if inspect.ismodule(module) for f in vars(module).values()]
    return set(filter(is_jitted, called))


def test_every_file_that_a_kernel_calls_into_is_watched():
    modules = [module for name, module in sys.modules.items() if name.startswith("dta.")]
    kernels = {f for module in modules for f in vars(module).values() if is_jitted(f) and f.stats.cache_path}
    assert len(kernels) > 3
    for kernel in kernels:
        reached, todo = set(), {kernel}
        while todo:
            reached |= todo
            todo = set().union(*map(jitted_callees, todo)) - reached
        files = {Path(inspect.getfile(function.py_func)) for function in reached}
        watched = {source.text for source in sources_of(kernel.py_func.__module__)}
        assert [file for file in files if file.read_text(encoding="utf-8").encode() not in watched] == []


def test_a_constant_that_comes_through_another_package_is_watched(package):
    (package / "toy" / "callee.py").write_text(
        "from dta.support import (\n    far,\n)\n" + CALLEE.format("far.N")
    )
    for number in ("3", "4"):
        (package / "support" / "far.py").write_text(f"N = {number}")
        assert python(package, CALL)[-1] == number


def test_code_that_was_edited_after_its_import_is_not_kept(package):
    edit = "import dta.toy.callee as c, time\ntime.sleep(0.05)\n"
    edit += f"open(c.__file__, 'w').write({CALLEE.format(2)!r})"
    assert python(package, edit + CALL)[-1] == "1"
    assert python(package, CALL)[-1] == "2"


def test_a_tuple_of_the_same_name_with_other_fields_gets_its_own_code(package):
    (package / "toy" / "caller.py").write_text(
        CALLER.replace("whole()", "whole(x)").replace("part()", "x.first")
    )
    for fields in (("first", "second"), ("second", "first")):
        (package.parent / "mine.py").write_text(PAIR.format(*fields))
        assert python(package, FIRST_OF_PAIR.format("mine")) == ["1"]


def zero_a_block(data):
    return data[: len(data) // 3] + bytes(512) + data[len(data) // 3 + 512 :]


def test_a_damaged_file_is_compiled_again(package):
    damages = {
        "emptied": lambda data: b"",
        "short": lambda data: data[: len(data) // 2],
        "zeroed": zero_a_block,
        "overwritten": lambda data: b"not a kernel" * 99,
        "swapped": lambda data: file("sound").read_bytes(),
        "sound": lambda data: data,
    }
    kernels = (f"@kernel\ndef {name}():\n    return {k}\n" for k, name in enumerate(damages))
    (package / "toy" / "caller.py").write_text(CALLER + "".join(kernels))
    call = f"""
from dta.toy import caller
for each in map(vars(caller).get, {list(damages)}):
    print(each(), "cached" if each.stats.cache_hits else "compiled")
"""

    def file(name):
        (found,) = (package.parent / "cache").rglob(f"caller.{name}-*")
        return found

    python(package, call)
    for name, damage in damages.items():
        file(name).write_bytes(damage(file(name).read_bytes()))
    after, again = python(package, call), python(package, call)
    assert after[::2] == again[::2] == list("012345")
    assert (after[1::2], again[1::2]) == (["compiled"] * 5 + ["cached"], ["cached"] * 6)


def test_no_kernel_can_call_one_that_is_cached_without_its_code_for_linking():
    with pytest.raises(numba.TypingError, match="Only Python calls"):
        numba.njit(lambda: _copy_runs(0, 0, 0))()


def test_kernels_run_where_no_cache_can_be_written(package):
    assert python(package, CALL, cache="dta/engine.py/cache")[-1] == "1"


def test_a_read_only_cache_is_read(package):
    python(package, CALL)
    assert python(package, READ_ONLY + CALL) == ["1"]


def test_processes_that_compile_at_once_do_not_swap_their_kernels(package):
    (package / "toy" / "caller.py").write_text(
        CALLER.replace("whole()", "whole(x)").replace("part()", "x + x")
    )
    call = "from dta.toy.caller import whole\nprint(*map(whole, {}), len(whole.stats.cache_hits))"
    for cache, value in (("one", 2), ("other", 0.25)):  # neither sees the other's files
        python(package, call.format([value]), cache)
    shutil.copytree(package.parent / "other", package.parent / "one", dirs_exist_ok=True)
    assert python(package, call.format([2, 0.25]), "one") == ["4", "0.5", "2"]
