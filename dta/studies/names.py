"""Short names for scenarios and results that stand side by side."""

from pathlib import Path


def short_names(sources: list[str | Path]) -> list[str]:
    """Name files or folders by their last part, else as they were given, else by their place in the list."""
    paths = [Path(source).expanduser().resolve() for source in sources]
    last = [path.stem if path.is_file() else path.name for path in paths]
    numbered = [f"{name} ({place})" for place, name in enumerate(last, 1)]
    return next(names for names in (last, list(map(str, sources)), numbered) if len(set(names)) == len(names))
