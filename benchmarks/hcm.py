"""Today's junctions against the worked examples of the Highway Capacity Manual, 7th edition.

FOLDER holds the examples as GMNS networks: signal, two-way-stop, all-way-stop and roundabout. Each runs with
no flags, and then at each stated step. A zone is named after its side of the junction, such as Wi and Wo.
"""

import argparse
from pathlib import Path

import pandas as pd

import dta
from benchmarks.reporting import options, start, table, verdict

# The book's mean delay in seconds: of an approach, or of one turn from it.
BOOK_S = {
    "signal": {"W": 30.0, "S": 37.4, "E": 12.5, "N": 20.2},
    "two-way-stop": {"S": 14.9, "E to S": 8.3},
    "all-way-stop": {"W": 13.0, "E": 13.5, "N": 10.6},
    "roundabout": {"S": 22.6, "N": 14.0, "W": 22.0, "E": 26.8},
}
STEPS_S = ("auto", 3, 2, 1, 0.5)


def delays_s(folder: Path, step_s: float | str, seeds: int) -> dict[str, float]:
    """Give the mean delay of each of the book's approaches or turns, over the seeds."""
    trips = pd.concat(dta.run(folder, step_s=step_s, seed=seed).trips for seed in range(1, seeds + 1))
    delay_s = trips["travel_time_s"] - trips["free_flow_s"]
    start, end = (trips[zone].astype(str).str[0] for zone in ("origin", "destination"))
    return {
        name: float(delay_s[(start == name) | (start + " to " + end == name)].mean())
        for name in BOOK_S[folder.name]
    }


def is_near(ours_s: float, book_s: float) -> bool:
    return abs(ours_s - book_s) <= max(0.25 * book_s, 3.0)


def _measure(args: argparse.Namespace) -> None:
    rows = []
    for example, book in BOOK_S.items():
        found = [delays_s(args.folder / example, step_s, args.seeds) for step_s in STEPS_S]
        for name, book_s in book.items():
            met = verdict(all(is_near(each[name], book_s) for each in found), "25 % or 3 s")
            rows.append((example, name, f"{book_s:.1f}", *(f"{each[name]:.1f}" for each in found), met))
    steps = ("No flags", *(f"{step_s} s" for step_s in STEPS_S[1:]))
    header = "Example", "From", "Book", *steps, "Target"
    table("Mean delay in seconds", header, rows, f"Each figure is the mean of {args.seeds} seeds.")


if __name__ == "__main__":
    parser = options("hcm", __doc__, repeats=0, austin=False)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=5, help="default: %(default)s")
    start(parser, _measure)
