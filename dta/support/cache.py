"""Where compiled kernels and downloaded networks are kept."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """Return `DTA_CACHE` if it is set, else `dta` in the user's cache folder."""
    if chosen := os.environ.get("DTA_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "dta"
