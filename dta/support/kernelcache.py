"""A disk cache of compiled kernels that cannot go stale, and that processes can fill at the same time.

numba checks only the file that defines a cached function. Here a kernel's folder is named after every file
that its module imports, so an edit or an upgrade starts a new one. Its file is named after the whole layout
of its arguments, and begins with a checksum, so a damaged or misplaced one is compiled again and never run.
"""

import atexit
import contextlib
import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import llvmlite
import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import caching
from numba.core.environment import Environment
from numba.core.errors import TypingError
from numba.core.runtime import rtsys

from dta.support.cache import cache_folder
from dta.support.sources import sources_of

_CHECKSUM_BYTES = 32
_SPARE_CACHE = "_DTA_SPARE_CACHE"  # in the environment, so that worker processes share it


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _writable_folder(name: str) -> Path | None:
    """Give a folder of the cache. Where that is read-only, give a copy that lasts as long as the process."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels" / name
    if _is_writable(folder):
        return folder
    with contextlib.suppress(OSError):
        if not os.path.isdir(os.environ.get(_SPARE_CACHE, "")):
            os.environ[_SPARE_CACHE] = tempfile.mkdtemp(prefix="dta-kernels-")
            atexit.register(shutil.rmtree, os.environ[_SPARE_CACHE], ignore_errors=True)
        copy = Path(os.environ[_SPARE_CACHE]) / name
        if not copy.exists():
            copy.mkdir(exist_ok=True)
            for file in folder.glob("*.nbc"):
                shutil.copyfile(file, copy / file.name)
        return copy if _is_writable(copy) else None
    return None


@cache
def _kernel_folder(module: str) -> Path | None:
    sources = sources_of(module)
    if not sources or any(source.is_newer for source in sources):  # the files are not the code that runs
        return None
    digest = hashlib.sha256(b"".join(source.digest for source in sources))
    digest.update(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    checked = "-checked" if getattr(numba.config, "BOUNDSCHECK", None) else ""
    return _writable_folder(f"{module}-{digest.hexdigest()[:16]}{checked}")


def _layout(kind: Any) -> Any:
    """Describe a type, or a key that holds some. numba's own names leave out those of a tuple's fields."""
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        named = kind.instance_class
        return named.__module__, named.__qualname__, kind.fields, _layout(kind.types)
    if isinstance(kind, types.Tuple | types.UniTuple):
        return "tuple", _layout(kind.types)
    if isinstance(kind, tuple | list):
        return [_layout(each) for each in kind]
    return str(kind)


class _Files(caching.IndexDataCacheFile):
    """One file for each signature, named after it. Its checksum covers the signature and the code.

    numba numbers its files, and writes their index first. Two processes can then take the same number, or
    read a file that is not yet replaced, and run code that was compiled for other types.
    """

    def _place(self, key: Any) -> tuple[Path, bytes]:
        identity = hashlib.sha256(repr((self._data_name(0), _layout(key))).encode()).digest()
        return Path(self._data_path(self._data_name(int.from_bytes(identity[:8])))), identity

    def save(self, key: Any, data: Any) -> None:
        path, identity = self._place(key)
        payload = self._dump(data)
        with contextlib.suppress(OSError), self._open_for_write(str(path)) as file:  # the disk may be full
            file.write(hashlib.sha256(identity + payload).digest() + payload)
            caching._cache_log("[cache] data saved to %r", str(path))

    def load(self, key: Any) -> Any:
        path, identity = self._place(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(identity + payload).digest() != checksum:
            return None
        caching._cache_log("[cache] data loaded from %r", str(path))
        return pickle.loads(payload)


class _LeafFiles(_Files):
    """For a kernel that no other calls, and that needs no Python objects inside.

    It loads quicker without the code for linking it into another, and without the modules of its parts.
    """

    def save(self, key: Any, data: Any) -> None:
        (name, kind, (machine_code, for_linking)), *rest = data
        whole, names = binding.parse_bitcode(for_linking), ir.Module()
        for symbol in (*whole.functions, *whole.global_variables):
            if not symbol.is_declaration:
                ir.GlobalVariable(names, ir.IntType(8), symbol.name).initializer = ir.IntType(8)(0)
        library = name, kind, (machine_code, binding.parse_assembly(str(names)).as_bitcode())
        if isinstance(rest[-1], tuple) and all(isinstance(each, Environment) for each in rest[-1]):
            rest[-1] = ()
        super().save(key, (library, *rest))


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any, folder: Path, files: type[_Files], fill: Callable[[], bool]) -> None:
        super().__init__(function)
        self._cache_path = str(folder)  # wherever the package is installed, as its sources name the folder
        self._cache_file = files(self._cache_path, self._impl.filename_base, None)
        self._fill = fill

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a kernel without first setting up the whole compiler, which takes longer than a small run."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            found = self._load_overload(sig, target_context)
            return self._load_overload(sig, target_context) if found is None and self._fill() else found


def _refuse_call(*_: object) -> NoReturn:
    raise TypingError("Only Python calls a kernel of a run. Declare its callees inline or as subroutines.")


def keep_on_disk(kernel: Any, is_leaf: bool, fill: Callable[[], bool]) -> None:
    """Cache a kernel. If it is missing, `fill()` tells whether to look again before compiling it."""
    config: Any = numba.config
    if is_leaf:
        kernel.get_call_template = _refuse_call
    if folder := _kernel_folder(kernel.py_func.__module__):
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            kernel._cache = _Cache(kernel.py_func, folder, _LeafFiles if is_leaf else _Files, fill)
        finally:
            config.CACHE_DIR = before
