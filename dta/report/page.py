"""Put a report together as one file, and write it with its figures."""

from collections.abc import Collection, Iterable
from functools import partial
from pathlib import Path
from string import Template

from dta.export.files import Writer, check_free, write_files
from dta.export.folder import is_sweep
from dta.report.markup import asset, join
from dta.report.runpage import run_page
from dta.report.style import FORMATS, render
from dta.report.sweeppage import sweep_page
from dta.results.result import load
from dta.results.sweep import load_sweep
from dta.support.errors import refuse, suggest
from dta.support.version import __version__

_SIGNATURE = b'<meta name="generator" content="dta report'


def write_report(
    folder: str | Path,
    out: str | Path | None = None,
    *,
    title: str | None = None,
    figures: Collection[str] = (),
    links: Iterable[str | int] | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the page for the folder of a run or a sweep, and return the files written, the page first.

    `figures` names formats in which to write each figure into `figures/` beside the page. `links` is the road
    of the time-space diagram. An earlier report is replaced; any other file only with `overwrite`.
    """
    source, formats = Path(folder).expanduser(), [figures] if isinstance(figures, str) else figures
    for kind in formats:
        if kind not in FORMATS:
            raise refuse(f"figures cannot be written as {kind!r}", suggest(kind, FORMATS))
    sweep = is_sweep(source)
    if sweep and links is not None:
        raise refuse("a sweep has no time-space diagram", "Name the folder of one of its runs.", file=folder)
    file = source / "report.html" if out is None else Path(out).expanduser()
    file = file / "report.html" if out is not None and file.is_dir() else file
    check_free([file], overwrite or _is_report(file))

    page = sweep_page(*load_sweep(source)) if sweep else run_page(load(source), links, bool(formats))
    text = Template(asset("page.html")).substitute(
        title=join(title or source.resolve().name),
        kind=page.kind,
        subtitle=page.subtitle,
        body=page.body,
        style=asset("page.css"),
        version=__version__,
    )
    drawn = {
        file.parent / "figures" / f"{name}.{kind}": (figure, kind)
        for name, figure in page.figures.items()
        for kind in formats
    }
    check_free(drawn, overwrite)
    contents = {file: text.encode(errors="replace")} | {path: render(*what) for path, what in drawn.items()}
    writers: dict[Path, Writer] = {path: partial(Path.write_bytes, data=d) for path, d in contents.items()}
    return write_files(writers)


def _is_report(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return _SIGNATURE in stream.read(500)
