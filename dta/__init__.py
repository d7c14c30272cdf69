"""Mesoscopic dynamic traffic assignment with automated intersections and reversible lanes."""

from dta.errors import InputError
from dta.version import __version__

__all__ = ["InputError", "__version__"]
