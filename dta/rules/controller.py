"""A user's controller: any Python callable, which a loading calls with itself at fixed intervals."""

import copy
import hashlib
import inspect
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dta.rules.source import UserRule, describe
from dta.support.errors import InputError, refuse
from dta.support.fields import BadValue

Control = Callable[[Any], object]

_REMEDY = "Give a function, a class or an object that can be called with the simulation."
_loaded: dict[str, Any] = {}  # by digest, so that a file is run once in a process


@dataclass(frozen=True)
class UserController(UserRule):
    """`function` may be an object or a class. Its `stamp` is taken once, so that a worker has the same."""

    function: Any = field(default=None, compare=False)
    stamp: str = ""

    @staticmethod
    def of(value: Any) -> "UserController":
        """Wrap a callable, or read the file of a `file.py:name`."""
        if isinstance(value, UserController):
            return value
        if isinstance(value, str) or hasattr(value, "__fspath__"):
            rule = UserRule.of(str(value))
            return UserController(rule.file, rule.name, rule.source, stamp=rule.digest)
        if not callable(value):
            raise BadValue(f"{value!r} cannot be called", _REMEDY)
        try:
            value = copy.deepcopy(value)
        except Exception as error:
            remedy = "Each loading needs a copy. Give its class, or a function."
            raise BadValue(f"the controller cannot be copied ({error})", remedy) from error
        code = _code_of(value)
        file = code[0].__code__.co_filename if code else "<controller>"
        name = getattr(value, "__name__", type(value).__name__)
        return UserController(file, name, function=value, stamp=_stamp(value, code))

    @property
    def digest(self) -> str:
        return self.stamp

    def fresh(self) -> Control:
        """Give a controller that has seen nothing yet: a copy of an object, or a new one of a class."""
        if self.function is None and self.stamp not in _loaded:
            _loaded[self.stamp] = getattr(self.run_file(), self.name, None)
        found = _loaded[self.stamp] if self.function is None else self.function
        try:
            made = found() if inspect.isclass(found) else copy.deepcopy(found)
        except Exception as error:
            raise self.fault(error, "as it was made") from error
        if not callable(made):
            raise refuse(f"there is no {self.name!r} that can be called", _REMEDY, file=self.file)
        return made

    def fault(self, error: Exception, when: str) -> InputError:
        """Say what a controller raised, and on which of its lines."""
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == self.file]
        what = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        message = f"the controller {self.name} failed {when}: {what}"
        return refuse(message, file=self.file, line=lines[-1] if lines else None)


def _code_of(value: Any) -> list[Any]:
    """Give the plain functions behind a callable: itself, what it wraps, or the methods of its class."""
    inner = getattr(value, "__func__", None) or getattr(value, "func", value)
    if inspect.isfunction(inner):
        return [inner]
    classes = (inner if inspect.isclass(inner) else type(inner)).__mro__
    return [member for each in classes for member in vars(each).values() if inspect.isfunction(member)]


def _stamp(value: Any, code: list[Any]) -> str:
    """Hash a controller's code and data. One that cannot be read equals no other, so no sweep resumes it."""
    from numba import cloudpickle

    try:
        digest = hashlib.sha256(repr([describe(function, set()) for function in code]).encode())
        if not inspect.isfunction(value):
            digest.update(cloudpickle.dumps(value))
    except Exception:
        return uuid.uuid4().hex
    return digest.hexdigest()
