"""Questions to runs: what changed, who uses this road, and does it match my counts."""

import contextlib
import dataclasses
import os
import tempfile
from pathlib import Path
from typing import Any

from dta.analysis.answer import Answer
from dta.analysis.counts import fit_counts
from dta.analysis.difference import difference
from dta.analysis.selection import Links, link_rows, select_trips
from dta.formats.demand.counts import CountSource, read_counts
from dta.results.folder import SUMMARY
from dta.results.result import Result, as_result, load
from dta.results.shapes import link_shapes
from dta.results.sweep import MANIFEST, VARIANT
from dta.settings.reading import InputSettings
from dta.settings.run import check_settings
from dta.studies.answers import check_answer_folder, write_answer
from dta.studies.names import short_names
from dta.support.errors import refuse
from dta.support.swaps import recover

Run = Result | str | Path
_COUNT_SETTINGS = ("encoding", "decimal_mark", "time_unit")


def diff(
    a: Run,
    b: Run,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **settings: Any,
) -> Answer:
    """Say what changes from `a` to `b`: in total, by origin and destination, and on each road.

    Both are results, also of different networks. Or both are scenarios, which are then run with `settings`
    on the same seeds, three unless `seed` lists others, so that each change has its 95 % interval.
    """
    if out is not None:
        check_answer_folder(out, "diff", overwrite)
    finished = [_is_result(side) for side in (a, b)]
    if finished[0] != finished[1]:
        remedy = "Check the path. Give two folders of dta run, or two scenarios."
        raise refuse("this is no result, and the other one is", remedy, file=b if finished[0] else a)
    names = ["A", "B"] if isinstance(a, Result) or isinstance(b, Result) else short_names([a, b])
    if finished[0]:
        for name, value in (settings | {"workers": workers, "scheduler": scheduler}).items():
            if value is not None:
                raise refuse("finished results take no settings", "Name two scenarios instead.", field=name)
        before, after = [as_result(a)], [as_result(b)]
    else:
        before, after = _run_both([a, b], out, workers, scheduler, progress, settings)
    answer = difference(before, after, names)

    def draw() -> bytes:
        from dta.report.pages.diff import diff_page

        return diff_page(answer, before[0], after[0])

    if out is not None:
        write_answer(answer, "diff", draw, out, overwrite)
    return answer


def select(
    result: Run,
    links: Links,
    out: str | Path | None = None,
    *,
    all_links: bool = False,
    overwrite: bool = False,
) -> Answer:
    """Give the trips that use any of the links, or `all_links`: by zone, by period and by road."""
    run = as_result(result)
    answer = select_trips(run, link_rows(run, links), bool(all_links))

    def draw() -> bytes:
        from dta.report.pages.select import select_page

        return select_page(answer, run)

    if out is not None:
        write_answer(answer, "select", draw, out, overwrite)
    return answer


def counts(
    result: Run,
    counts: CountSource,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    **settings: Any,
) -> Answer:
    """Set a run against observed counts, from a file or a DataFrame.

    The settings `encoding`, `decimal_mark` and `time_unit` say how to read the file.
    """
    for name in (checked := check_settings(settings)):
        if name not in _COUNT_SETTINGS:
            raise refuse("counts are not read with this", f"Set {', '.join(_COUNT_SETTINGS)}.", field=name)
    run = as_result(result)
    options = dataclasses.replace(InputSettings(), **checked)
    geographic = run.summary["network"].get("geographic")
    observed = read_counts(counts, run.roads, options, lambda: (link_shapes(run), bool(geographic)))
    answer = fit_counts(run, observed)

    def draw() -> bytes:
        from dta.report.pages.counts import counts_page

        return counts_page(answer, run, Path(observed.file).name)

    if out is not None:
        write_answer(answer, "counts", draw, out, overwrite, [counts])
    return answer


def _is_result(side: object) -> bool:
    if isinstance(side, Result):
        return True
    if not isinstance(side, str | os.PathLike):
        raise refuse(
            f"a {type(side).__name__} cannot be compared", "Give a Result, its folder or a scenario."
        )
    recover(side)
    if (Path(side).expanduser() / MANIFEST).is_file():
        raise refuse("this is a sweep", "Name the folder of one of its runs.", file=side)
    return (Path(side).expanduser() / SUMMARY).is_file()


def _run_both(
    sources: list[Any], out: str | Path | None, workers: Any, scheduler: Any, progress: bool, settings: Any
) -> list[list[Result]]:
    """Run two scenarios as a sweep of variants, which stays in `out` and is resumed from there."""
    from dta.studies.sweeps.runner import carry_out
    from dta.studies.sweeps.study import check_options, plan_variants

    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out) / "sweep"
        check_options(folder, workers, scheduler)
        table = carry_out(plan_variants(sources, settings), folder, workers, scheduler, False, progress)
        for run in table.dropna(subset="error").to_dict("records"):
            raise refuse(f"the run of {run[VARIANT]} with seed {run['seed']} failed: {run['error']}")
        sides = table.groupby(VARIANT, sort=False)["folder"]
        return [[load(folder.expanduser() / name) for name in names] for _, names in sides]
