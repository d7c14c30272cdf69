"""Put a report together as one file, and write it with its figures."""

import contextlib
import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

import pandas as pd

from dta.export.folder import is_sweep
from dta.report.maps.basemap import BaseMap, check_base_map
from dta.report.markup import Page, asset, join
from dta.report.pages.remarks import Summaries, credit, synthetic_demand
from dta.report.pages.run import run_page
from dta.report.pages.sweep import sweep_page
from dta.report.style import FORMATS, render
from dta.results.folder import PAGE, is_report
from dta.results.result import load, load_summary
from dta.results.sweep import VARIANT, load_sweep, read_manifest
from dta.support.errors import InputError, refuse, suggest
from dta.support.outputs import Output
from dta.support.version import __version__

_FEW_RUNS = 12  # a sweep of no more gets the pages of its runs unasked


def write_report(
    folder: str | Path,
    out: str | Path | None = None,
    *,
    title: str | None = None,
    figures: Collection[str] = (),
    links: Iterable[str | int] | None = None,
    overwrite: bool = False,
    runs: bool = False,
    base_map: str | None = None,
    base_map_credit: str | None = None,
) -> list[Path]:
    """Write the page for the folder of a run or a sweep, and return its file and those of its figures.

    `figures` names formats in which to write each figure into `figures/` beside the page. `links` is the road
    of the time-space diagram. `runs` gives each run of a sweep its page, however many. `base_map` is an
    address of tiles. An earlier page is replaced unless it was edited; earlier figures need `overwrite`.
    """
    source = Path(folder).expanduser()
    formats = [figures] if isinstance(figures, str) else figures
    for kind in formats:
        if kind not in FORMATS:
            raise refuse(f"figures cannot be written as {kind!r}", suggest(kind, FORMATS))
    sweep = is_sweep(source)
    tiles = check_base_map(base_map, base_map_credit)
    if sweep and links is not None:
        raise refuse("a sweep has no time-space diagram", "Name the folder of one of its runs.", file=folder)
    file = source / PAGE if out is None else Path(out).expanduser()
    file = file / PAGE if out is not None and file.is_dir() else file
    output = _output(file)
    replace(output, overwrite=overwrite or is_report(file)).check([file.name])

    if sweep:
        table, swept = load_sweep(source)
        folders = _run_folders(source, table)
        if runs or (out is None and len(folders) <= _FEW_RUNS):
            _write_run_pages(folders.values(), tiles, again=runs)
        addresses = {name: _address(run, file) for name, run in folders.items()}
        page = sweep_page(table, swept, read_manifest(source), addresses)
        shown = _summaries(table, folders)
    else:
        result = load(source)
        page = run_page(result, links, bool(formats), tiles)
        shown = [result.summary]
    drawn = {
        f"figures/{name}.{kind}": (figure, kind) for name, figure in page.figures.items() for kind in formats
    }
    replace(output, overwrite=overwrite).check(drawn)
    contents = {
        file.name: page_bytes(page, title or source.resolve().name, None if sweep else tiles, runs=shown)
    }
    return output.write(contents | {name: render(*what) for name, what in drawn.items()}, adding=True)


def _output(page: Path) -> Output:
    return Output(page.parent, "report", earlier=lambda _: is_report(page))


def page_bytes(page: Page, title: str, tiles: BaseMap | None = None, *, runs: Summaries) -> bytes:
    """Give the content of a page's file. `runs` are the summaries of runs whose data it shows."""
    text = Template(asset("page.html")).substitute(
        title=join(title),
        kind=page.kind,
        subtitle=page.subtitle,
        body=join(synthetic_demand(runs), page.body, credit(runs)),
        style=asset("page.css"),
        version=__version__,
        unless=", except for the base map" if tiles else "",
    )
    return text.encode(errors="replace")


def _run_folders(sweep: Path, table: pd.DataFrame) -> dict[str, Path]:
    folders = {name: sweep / name for name in table.get("folder", ()) if isinstance(name, str)}
    return {
        name: run
        for name, run in folders.items()
        if run.is_dir() and run.resolve().is_relative_to(sweep.resolve())
    }


def _summaries(table: pd.DataFrame, folders: dict[str, Path]) -> list[dict[str, Any]]:
    """Read a summary for each set of input files in a sweep, from the first run that is whole."""
    inputs = table.reindex(columns=[VARIANT, "demand_file", "folder"]).astype(str)
    found = []
    for _, names in inputs.groupby([VARIANT, "demand_file"], dropna=False)["folder"]:
        for name in filter(folders.__contains__, names):
            with contextlib.suppress(InputError):
                found.append(load_summary(folders[name]))
                break
    return found


def _write_run_pages(folders: Iterable[Path], tiles: BaseMap | None, again: bool) -> None:
    """Write the pages that are missing. A damaged run stops only a user who asked for every page."""
    for folder in folders:
        output = _output(file := folder / PAGE)
        if not file.exists() or (again and is_report(file) and PAGE not in output.edited()):
            try:
                result = load(folder)
            except InputError:
                if again:
                    raise
                continue
            page = run_page(result, None, False, tiles)
            title = folder.name.rpartition("_")[0]
            output.write({PAGE: page_bytes(page, title, tiles, runs=[result.summary])}, adding=True)


def _address(run: Path, page: Path) -> str:
    target = (run / PAGE if (run / PAGE).is_file() else run).resolve()
    try:
        return quote(Path(os.path.relpath(target, page.resolve().parent)).as_posix())
    except ValueError:  # it is on another drive
        return target.as_uri()
