"""The settings that say how to read a network's files."""

from dataclasses import dataclass

from dta.fields import choice, setting


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    """The part of `Settings` that the readers see. A default of None means: find out from the files."""

    format: str | None = setting(None, choice("gmns", "avdta", "tntp"), "Format of the network folder.")
