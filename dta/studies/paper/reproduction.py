"""Run the paper's experiments and write a table and a plot for each figure."""

import json
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dta.engine import run
from dta.export.sheets import write_csv
from dta.settings.run import PAPER_POLICIES
from dta.studies.paper import experiments
from dta.studies.sweeps.study import plan_sweep, sweep
from dta.support.errors import refuse, require_all
from dta.support.outputs import Output, entries
from dta.support.version import __version__, engine_digest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
MANIFEST = "reproduction.json"
FIGURES, AUSTIN_FIGURES = (2, 3, 4, 6, 7, 8), (9, 10)
AUSTIN_SWEEP = {"policy": PAPER_POLICIES, "demand_scale": "1:1.2:0.05", "seed": "1:3", "max_iterations": 100}

# The table of each stability region, its loaded approaches, and the limit that the paper's text gives.
_REGIONS = {
    3: (experiments.queue_regions, experiments.OPPOSITE, ("aim", 2182.6)),
    4: (experiments.queue_regions, experiments.CROSSING, ("aim", 1847.5)),
    7: (experiments.cell_regions, experiments.OPPOSITE, None),
    8: (experiments.cell_regions, experiments.CROSSING, ("aim-dlr", 3000.0)),
}


def reproduce(
    out: str | Path,
    austin: str | Path | None = None,
    figures: Collection[int] | None = None,
    sweep_settings: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Iterator[tuple[Path, pd.DataFrame]]:
    """Write `figureN.csv` and `figureN.png` for each figure, and yield the plot's file and the table.

    Everything is checked before the first experiment starts. `sweep_settings` go over `AUSTIN_SWEEP`.
    """
    chosen = _choose(figures, austin)
    exact = {"highspy": "exact"} if _REGIONS.keys() & chosen else {}
    require_all(exact | {"matplotlib": "report"})
    from dta.report.style import render

    folder = _check_folder(out)
    output = Output(folder, "reproduction", True, lambda _: (folder / MANIFEST).is_file(), [MANIFEST])
    output.check([f"figure{number}.{kind}" for number in chosen for kind in ("csv", "png")])
    settings = AUSTIN_SWEEP | dict(sweep_settings or {})
    if austin is not None:
        plan_sweep(austin, settings)
    manifest = {"format_version": FORMAT_VERSION, "version": __version__, "engine": engine_digest()}
    output.write({MANIFEST: (json.dumps(manifest, indent=2) + "\n").encode()}, adding=True)
    for number in chosen:
        if austin is not None and number in AUSTIN_FIGURES:
            table, figure = _map(austin) if number == 9 else _curves(austin, folder, settings, progress)
        else:
            table, figure = _test_network_figure(number)
        plot = folder / f"figure{number}.png"
        output.write(
            {plot.name: render(figure, "png"), f"{plot.stem}.csv": partial(write_csv, table)}, adding=True
        )
        yield plot, table


def _choose(figures: Collection[int] | None, austin: object) -> list[int]:
    possible = FIGURES + AUSTIN_FIGURES * (austin is not None)
    for number in figures or ():
        if number in AUSTIN_FIGURES and austin is None:
            raise refuse(f"Figure {number} is of downtown Austin", "Name its folder with --austin.")
        if number not in possible:
            known = ", ".join(map(str, FIGURES + AUSTIN_FIGURES))
            raise refuse(f"Figure {number} shows no experiment", f"Choose from: {known}.")
    return sorted(set(figures or possible))


def _check_folder(out: str | Path) -> Path:
    """Accept a folder that is new, empty or an earlier reproduction."""
    folder, other = Path(out).expanduser(), "Choose another folder."
    if folder.exists() and not folder.is_dir():
        raise refuse("this is a file, not a folder", other, file=out)
    if entries(folder) and not (folder / MANIFEST).is_file():
        raise refuse("this folder holds files that are not a reproduction", other, file=out)
    return folder


def _test_network_figure(number: int) -> "tuple[pd.DataFrame, Figure]":
    from dta.studies.paper import plots

    if number == 2:
        table = experiments.queue_histories()
        return table, plots.queue_histories(table)
    if number == 6:
        table = experiments.corridor_times()
        return table, plots.corridor_times(table)
    experiment, loaded, published = _REGIONS[number]
    table = experiment(loaded)
    return table, plots.regions(table, loaded, published)


def _map(austin: str | Path) -> "tuple[pd.DataFrame, Figure]":
    """Figure 9: the roads that may reverse lanes. Any run lists them, so one iteration will do."""
    from dta.report import network_map

    result = run(austin, policy="fcfs", max_iterations=1)
    roads = result.roads[~result.roads["connector"]]
    table = roads[["link_id", "from_node_id", "to_node_id", "lanes", "opposite_link_id"]]
    return table, network_map(result, "reversible")


def _curves(
    austin: str | Path, folder: Path, settings: Mapping[str, Any], progress: bool
) -> "tuple[pd.DataFrame, Figure]":
    """Figure 10: travel time at equilibrium against demand. The sweep resumes where it stopped."""
    from dta.report import travel_time_against_demand

    table = sweep(austin, folder / "austin", progress=progress, **settings)
    return table, travel_time_against_demand(folder / "austin")
