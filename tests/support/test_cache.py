"""No edit or upgrade can leave a stale kernel in use. These tests work on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dta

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
# For each cached kernel and each file that it calls into: does an edit of the file change the cache folder?
UNWATCHED_FILES = """
import dis, functools, inspect, pathlib, sys
from numba.extending import is_jitted
import dta.engine, dta.support.jit, dta.support.version

@functools.cache
def files(function):
    names = [op.argval for op in dis.get_instructions(function.py_func) if op.opname == "LOAD_GLOBAL"]
    called = [function.py_func.__globals__.get(name) for name in names]
    called += [f for module in called if inspect.ismodule(module) for f in vars(module).values()]
    return {inspect.getfile(function.py_func)}.union(*(files(f) for f in called if is_jitted(f)))

def folder(function):
    dta.support.version.source_digest.cache_clear()
    return dta.support.jit.kernel(function.py_func).stats.cache_path

modules = [module for name, module in sys.modules.items() if name.startswith("dta.")]
kernels = {f for module in modules for f in vars(module).values() if is_jitted(f) and f.stats.cache_path}
assert len(kernels) > 3
for kernel in kernels:
    for file in map(pathlib.Path, files(kernel)):
        before = folder(kernel)
        file.write_text(file.read_text() + "# edited\\n")
        if folder(kernel) == before:
            print(kernel.__name__, file)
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


def test_every_file_that_a_kernel_calls_into_is_watched(package):
    assert python(package, UNWATCHED_FILES) == []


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
