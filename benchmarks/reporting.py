"""What every benchmark shares: its options, a description of the machine, and Markdown tables."""

import argparse
import os
import platform
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from pathlib import Path
from statistics import median

from dta import InputError, __version__
from dta.support.threads import core_count


def positive(text: str) -> int:
    """Read an option that counts something."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def folder(text: str) -> str:
    """Read an option that names a network folder."""
    path = Path(text).expanduser().resolve()
    if not path.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path}")
    return str(path)


def options(name: str, about: str | None, repeats: int, austin: bool = True) -> argparse.ArgumentParser:
    """Start a benchmark's parser with `--austin`, and `--repeats` unless there are none."""
    parser = argparse.ArgumentParser(
        f"python -m benchmarks.{name}", description=about, formatter_class=argparse.RawTextHelpFormatter
    )
    if austin:
        parser.add_argument("--austin", type=folder, metavar="FOLDER", help="the downtown Austin project")
    if repeats:
        parser.add_argument("--repeats", type=positive, default=repeats, help="default: %(default)s")
    return parser


def start(
    parser: argparse.ArgumentParser, measure: Callable[[argparse.Namespace], None], *packages: str
) -> None:
    """Print the command, hardware and versions, then measure. A failure ends with its message."""
    args = parser.parse_args()
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    versions = [f"dta {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {_version(name)}" for name in ("numba", "numpy", "pandas", *packages)]
    print(f"- Command: `{shlex.join([*parser.prog.split(), *sys.argv[1:]])}`")
    print(f"- Hardware: {_processor()}, {core_count()} cores, {memory_gb:.0f} GB, {platform.system()}")
    print(f"- Versions: {', '.join(versions)}")
    print(f"- Load average at the start: {os.getloadavg()[0]:.2f}", flush=True)
    try:
        measure(args)
    except (InputError, ChildProcessError) as error:
        sys.exit(str(error))


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def title_of(source: str) -> str:
    """Name the network of `--austin`, or the one used without it."""
    return "Synthetic downtown" if source == "downtown" else "Austin"


def say(progress: str) -> None:
    """Report progress on stderr, so that stdout is a Markdown page."""
    print(f"[{progress}]", file=sys.stderr, flush=True)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> None:
    """Print a heading, a table and a note on its method."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)]
    print("", f"### {title}", "", *lines, *(["", note] if note else []), sep="\n", flush=True)


def spread(seconds: Sequence[float]) -> str:
    """Give a median time and, for several, their range."""
    text = f"{median(seconds):.3g} s"
    return text if len(seconds) == 1 else f"{text} ({min(seconds):.3g} to {max(seconds):.3g})"


def verdict(met: bool, target: str) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def at_most(value: float, limit: float, unit: str) -> str:
    return verdict(value <= limit, f"at most {limit:,g} {unit}")
