"""Motorways against the worked examples of the Highway Capacity Manual, 7th edition.

FOLDER holds the examples as GMNS networks: freeway1, freeway2 and weave. A freeway's segments are the links
s1 to s11. Its first quarter-hour fills the road, and the book's five periods follow.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import dta
from benchmarks.reporting import options, start, table, verdict
from dta.network.model import METRES_PER_MILE, MPS_PER_MPH

BOOK_MPH = {"freeway1": 56.9, "freeway2": 50.5}
BOOK_QUEUES = {"freeway1": {}, "freeway2": {3: ["s6", "s7"], 4: ["s6", "s7"]}}
BOOK_WEAVE_VPH = 5654.0
_BOOKS_DROP = 0.07
_PERIOD_S, _PERIODS = 900, 5
_QUEUED = 50.0  # vehicles a mile and lane; the book's density at capacity is 45


def freeway(folder: Path, **settings: Any) -> tuple[float, pd.DataFrame]:
    """Give the mean speed in mph, and the density by period and segment in vehicles a mile and lane."""
    result = dta.run(folder, interval_s=_PERIOD_S, **settings)
    links = result.links.merge(result.roads[["link_id", "length_m"]])
    links["period"] = (links["start_s"] // _PERIOD_S).astype(int)
    links = links[links["link_id"].str.fullmatch(r"s\d+") & links["period"].between(1, _PERIODS)]
    speed_mps = links.eval("volume * length_m").sum() / links.eval("volume * travel_time_s").sum()
    links = links.assign(density=links["density_vpkm"] * METRES_PER_MILE / 1000 / links["lanes"])
    return speed_mps / MPS_PER_MPH, links.pivot(index="period", columns="link_id", values="density")


def queues(density: pd.DataFrame) -> dict[int, list[str]]:
    """Give the segments that hold a queue, by period."""
    found = {period: row.index[row > _QUEUED].tolist() for period, row in density.iterrows()}
    return {period: segments for period, segments in found.items() if segments}


def weave_vph(folder: Path, **settings: Any) -> float:
    """Give what the section passes while its demand is above its capacity."""
    links = dta.run(folder, interval_s=_PERIOD_S, **settings).links
    return 3600 / _PERIOD_S * links.query("link_id == 'weave' and 900 <= start_s < 3600")["volume"].mean()


def _measure(args: argparse.Namespace) -> None:
    seeds = range(1, args.seeds + 1)
    rows = []
    for name, book_mph in BOOK_MPH.items():
        for drop in (0.0, _BOOKS_DROP):
            runs = [freeway(args.folder / name, capacity_drop=drop, seed=seed) for seed in seeds]
            mph = sum(speed for speed, _ in runs) / len(runs)
            found = queues(pd.concat(density for _, density in runs).groupby("period").mean())
            met = verdict(abs(mph / book_mph - 1) <= 0.05, "5 %")
            rows.append((name, drop, book_mph, f"{mph:.1f}", met, BOOK_QUEUES[name], found))
    header = "Example", "Capacity drop", "Book, mph", "dta", "Target", "The book's queues", "dta's"
    table("Freeways", header, rows, f"Each figure is the mean of {args.seeds} seeds.")
    passed = sum(weave_vph(args.folder / "weave", seed=seed) for seed in seeds) / args.seeds
    row = BOOK_WEAVE_VPH, round(passed), verdict(abs(passed / BOOK_WEAVE_VPH - 1) <= 0.1, "10 %")
    table("The weave's capacity", ("Book, veh/h", "dta", "Target"), [row])


if __name__ == "__main__":
    parser = options("motorways", __doc__, repeats=0, austin=False)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=5, help="default: %(default)s")
    start(parser, _measure)
