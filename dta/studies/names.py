"""Short names for scenarios and results that stand side by side."""

import os
from collections.abc import Sequence
from pathlib import Path


def short_names(sources: Sequence[object]) -> list[str]:
    """Name files or folders by their last part, else as they were given, else by their place in the list."""
    given = [os.fspath(source) if isinstance(source, str | os.PathLike) else "tables" for source in sources]
    paths = [Path(text).expanduser().resolve() for text in given]
    last = [path.stem if path.is_file() else path.name for path in paths]
    numbered = [f"{name} ({place})" for place, name in enumerate(last, 1)]
    return next(names for names in (last, given, numbered) if len(set(names)) == len(names))
