"""Which files the export of a run or of a sweep holds."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from dta.analysis.seeds.robustness import robustness
from dta.analysis.seeds.statistics import summarise
from dta.export.geojson import reference_system, write_layer
from dta.export.sheets import MOST_COLUMNS, MOST_ROWS, write_csv
from dta.export.skim import as_matrix, skims
from dta.results.folder import SUMMARY
from dta.results.result import Result, load
from dta.results.sentences import how_counted, why_not_made
from dta.results.shapes import link_shapes
from dta.results.sweep import MANIFEST, load_sweep, read_manifest, unsettled_range
from dta.results.totals import node_totals, road_totals
from dta.support.errors import refuse, suggest
from dta.support.outputs import Output, Writer
from dta.support.swaps import recover

KINDS = ("csv", "geojson", "skims")
_MOST_MATRIX_CELLS = 25_000_000


class Export(NamedTuple):
    """The files that were written, and what a user should know of them."""

    files: list[Path]
    notes: list[str]


def is_sweep(folder: Path) -> bool:
    """Tell the folder of a sweep from that of a run, and refuse any other."""
    recover(folder)
    if not (folder / MANIFEST).is_file() and not (folder / SUMMARY).is_file():
        fault = f"this has neither {SUMMARY} nor {MANIFEST}" if folder.exists() else "there is no such folder"
        raise refuse(fault, "Name the --out folder of dta run or dta sweep.", file=folder)
    return (folder / MANIFEST).is_file()


def export_folder(
    folder: str | Path,
    out: str | Path | None = None,
    *,
    only: Collection[str] = KINDS,
    overwrite: bool = False,
) -> Export:
    """Export the folder of a run or a sweep into `out`, by default its subfolder `export`."""
    source = Path(folder).expanduser()
    only = [only] if isinstance(only, str) else only
    for kind in only:
        if kind not in KINDS:
            raise refuse(f"there is no export {kind!r}", suggest(kind, KINDS))
    notes: list[str] = []
    layers: dict[str, Writer] = {}
    if is_sweep(source):
        if "csv" not in only:
            raise refuse("a sweep has only CSV tables", "Export the folder of one of its runs.", file=folder)
        runs, swept = load_sweep(source)
        manifest = read_manifest(source)
        tables = {"sweep": runs, "comparison": summarise(runs, swept, manifest["baseline"])}
        if manifest["robust"]:
            tables["robustness"] = robustness(runs, swept, manifest["baseline"])
    else:
        result = load(source)
        roads = road_totals(result)
        nodes = node_totals(result, roads)
        tables = _run_tables(result, roads, nodes) if "csv" in only else {}
        tables |= _skim_tables(result, notes) if "skims" in only else {}
        layers = _layers(result, roads, nodes, notes) if "geojson" in only else {}
        if why := why_not_made(result.summary):
            notes.append(f"not all trips were made: {why}. {how_counted(result.summary)}")
        if ends := unsettled_range(result.summary):
            notes.append(
                "the run did not converge. These tables are one loading, and the mean trip ranges from "
                f"{ends[0] / 60:.2f} to {ends[1] / 60:.2f} min"
            )
    notes += [
        f"{name}.csv has {len(table):,} rows, more than a spreadsheet opens"
        for name, table in tables.items()
        if len(table) > MOST_ROWS
    ]
    target = source / "export" if out is None else Path(out).expanduser()
    writers: dict[str, Writer] = {
        f"{name}.csv": partial(write_csv, table, exact=name == "signal_plan")  # which can be run again
        for name, table in tables.items()
    }
    writers |= {f"{name}.geojson": writer for name, writer in layers.items()}
    return Export(Output(target, "export", overwrite, _is_export).write(writers, adding=True), notes)


def _is_export(folder: Path) -> bool:
    signs = [
        ("summary.csv", "trips.csv"),
        ("sweep.csv", "comparison.csv"),
        ("skims.csv", "skims_by_interval.csv"),
        ("roads.geojson", "nodes.geojson"),
    ]
    return any(all((folder / name).is_file() for name in names) for names in signs)


def _run_tables(result: Result, roads: pd.DataFrame, nodes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {field.name: getattr(result, field.name) for field in fields(result)}
    del tables["timed_flows"], tables["expected_flows"]  # which serve only a warm start
    steps = result.paths.explode("link_ids").dropna().rename(columns={"link_ids": "link_id"}).infer_objects()
    steps.insert(1, "position", steps.groupby("path_id").cumcount() + 1)
    figures = roads.drop(columns=result.roads.columns, errors="ignore").convert_dtypes()
    summary = pd.DataFrame([dict(_flattened(result.summary))])
    tables |= {"summary": summary, "paths": steps, "roads": result.roads.join(figures), "nodes": nodes}
    if result.signal_plan is not None and result.signal_plan.empty:
        del tables["signal_plan"]
    return {name: table for name, table in tables.items() if table is not None}


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict) and not prefix:
            yield from _flattened(value, f"{name}.")
        else:
            yield (
                prefix + name,
                json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value,
            )


def _skim_tables(result: Result, notes: list[str]) -> dict[str, pd.DataFrame]:
    pairs = skims(result)
    tables = {"skims": pairs, "skims_by_interval": skims(result, by_interval=True)}
    rows, columns = pairs["origin"].nunique(), pairs["destination"].nunique()
    if columns > MOST_COLUMNS or rows * columns > _MOST_MATRIX_CELLS:
        notes.append(f"a matrix of {rows:,} by {columns:,} zones is too large; skims.csv has the same times")
        return tables
    return tables | {"skim_matrix": as_matrix(pairs)}


def _layers(result: Result, roads: pd.DataFrame, nodes: pd.DataFrame, notes: list[str]) -> dict[str, Writer]:
    every = link_shapes(result)
    shapes = [every[row] for row in roads.index]
    unplaced = sum(shape is None for shape in shapes)
    if unplaced == len(shapes):
        notes.append("no road has coordinates, so there is no GeoJSON. Give the nodes x and y, and run again")
        return {}
    if unplaced:
        notes.append(f"{unplaced:,} roads have no coordinates; they are in roads.geojson without a geometry")
    crs, note = reference_system(result)
    notes += [note] if note else []
    return {
        "roads": partial(write_layer, roads.drop(columns="geometry"), shapes, crs),
        "nodes": partial(write_layer, nodes.drop(columns=["x", "y"]), nodes[["x", "y"]].to_numpy(float), crs),
    }
