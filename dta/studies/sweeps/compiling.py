"""Get the kernels and users' rules compiled once, and get the rules to other processes."""

import pickle
import sys
import sysconfig
import threading
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from numba import cloudpickle

from dta.engine import solve
from dta.network.generators import corridor
from dta.rules.compiler import rule_addresses
from dta.settings.run import Settings
from dta.support.errors import refuse
from dta.support.jit import announce_compiling

_one_at_a_time = threading.Lock()  # a cluster's worker may make runs in several threads


@cache
def compile_kernels() -> None:
    """Have every kernel in the disk cache, where the workers find it."""
    with announce_compiling():
        solve(corridor(duration_s=60.0), Settings(max_iterations=2, threads=1))


def compile_rules(settings: Settings) -> None:
    """Compile the user's rules, if any, or say what is wrong with them. A process does so once a rule."""
    if settings.own_code:
        with _one_at_a_time:
            rule_addresses(*settings.rules)
            if settings.controller:
                settings.controller.fresh()


def pack_settings(settings: Settings) -> bytes:
    """Pickle settings with the code of their rules, and of the user's modules that those call."""
    functions = [rule for rule in settings.own_code if rule.function is not None]
    if not functions:
        return pickle.dumps(settings)
    pickler: Any = cloudpickle
    by_value = pickler.list_registry_pickle_by_value()
    modules = [m for name, m in list(sys.modules.items()) if name not in by_value and _is_users(name, m)]
    for module in modules:
        pickler.register_pickle_by_value(module)
    try:
        return bytes(pickler.dumps(settings))
    except Exception as error:
        message = f"the rule cannot be sent to a worker ({error})"
        remedy = 'Put it in a file of its own, and give it as "file.py:name".'
        raise refuse(message, remedy, file=functions[0]) from error
    finally:
        for module in modules:
            pickler.unregister_pickle_by_value(module)


def _is_users(name: str, module: object) -> bool:
    """Tell a module of the user's own from one that is installed, and so is on the workers too."""
    if type(module) is not ModuleType or module.__name__ != name or name.split(".")[0] == "dta":
        return False
    file = str(vars(module).get("__file__"))
    installed = "site-packages" in file or "dist-packages" in file
    return file.endswith(".py") and not installed and not Path(file).is_relative_to(_standard_library())


@cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")
