"""A user's own control rule, in a form that can travel to another process."""

import hashlib
import inspect
import sys
import tokenize
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dta.support.errors import refuse
from dta.support.fields import BadValue


@dataclass(frozen=True)
class UserRule:
    """Either a function, or the text of a Python file and the name of a function in it."""

    file: str
    name: str
    source: str = ""
    function: Callable[..., float] | None = None

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"

    @staticmethod
    def describes(value: Any) -> bool:
        """Tell a function or a `file.py:function` from the name of a built-in control."""
        return isinstance(value, UserRule) or callable(value) or ".py" in str(value)

    @staticmethod
    def of(value: Any) -> "UserRule":
        """Wrap a function, or read the file of a `file.py:function`. Nothing is run yet."""
        if isinstance(value, UserRule):
            return value
        if callable(value):
            function = getattr(value, "py_func", value)
            if not inspect.isfunction(function):
                raise BadValue(f"{value!r} is not a plain function", "Pass a def, with or without @njit.")
            return UserRule(function.__code__.co_filename, function.__name__, function=function)
        file, _, name = str(value).rpartition(":")
        if not file.endswith(".py") or not name.isidentifier():
            raise BadValue(f"{value!r} names no function", 'Write it as "my_rules.py:my_function".')
        try:
            with tokenize.open(file) as stream:
                return UserRule(str(Path(file).resolve()), name, stream.read())
        except (OSError, SyntaxError, UnicodeError) as error:
            raise BadValue(f"cannot read {file} ({error})", "Give the path of a Python file.") from error

    @property
    def digest(self) -> str:
        """A hash that changes with the rule's code, and with the values and functions that it refers to."""
        parts = describe(self.function, set()) if self.function else self.source
        return hashlib.sha256(f"{self.name}\n{parts}".encode()).hexdigest()

    def load(self) -> Callable[..., float]:
        """Return the plain Python function, running its file if it came from one."""
        if self.function:
            return self.function
        found = getattr(self.run_file(), self.name, None)
        function = getattr(found, "py_func", found)
        if not inspect.isfunction(function):
            raise refuse(f"there is no function {self.name!r}", "Check its name.", file=self.file)
        return function

    def run_file(self) -> types.ModuleType:
        """The module is not left among the imported ones, so what it defines is pickled by value."""
        module = types.ModuleType(f"dta_user_rule_{self.digest[:16]}")
        module.__file__ = self.file
        sys.modules[module.__name__] = module
        try:
            exec(compile(self.source, self.file, "exec"), module.__dict__)
        except Exception as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == self.file]
            line = lines[-1] if lines else getattr(error, "lineno", None)
            message = f"{type(error).__name__}: {error}"
            raise refuse(message, "Mend the rule's file.", file=self.file, line=line) from error
        finally:
            sys.modules.pop(module.__name__, None)
        return module


def describe(value: Any, seen: set[int]) -> str:
    value = getattr(value, "py_func", value)
    if isinstance(value, types.CodeType):
        return repr((value.co_code, value.co_names, [describe(c, seen) for c in value.co_consts]))
    if inspect.isfunction(value):
        if id(value) in seen:
            return value.__name__
        seen.add(id(value))
        used = inspect.getclosurevars(value)
        names = sorted({**used.globals, **used.nonlocals}.items())
        return repr([describe(v, seen) for v in (value.__code__, value.__defaults__, *dict(names).values())])
    if inspect.ismodule(value):
        return value.__name__
    return repr(value.tolist() if hasattr(value, "tolist") else value)
