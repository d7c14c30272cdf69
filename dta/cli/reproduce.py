"""`dta reproduce`: the data and plots of the paper's experiments."""

import argparse
import sys
import time

from dta.cli import FAILED, OK
from dta.support.errors import refuse

_SWEEP_FLAGS = {
    "demand_scale": ("X,Y", "demand levels, as a list or a range (default: 1:1.2:0.05)"),
    "seed": ("N,M", "seeds (default: 1:3)"),
    "max_iterations": ("N", "most iterations of a run (default: 100)"),
}


def _figures(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of figures such as 3,4") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="the folder to write; earlier figures in it are replaced"
    )
    parser.add_argument(
        "--austin", metavar="FOLDER", help="the downtown Austin project, for Figures 9 and 10"
    )
    parser.add_argument("--figures", type=_figures, metavar="N,M", help="only these figures (default: all)")
    sweep = parser.add_argument_group("the sweep of Figure 10")
    for name, (metavar, about) in _SWEEP_FLAGS.items():
        sweep.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=about)


def execute(args: argparse.Namespace) -> int:
    given = {name: getattr(args, name) for name in _SWEEP_FLAGS if getattr(args, name) is not None}
    if given and args.austin is None:
        flag = next(iter(given)).replace("_", "-")
        raise refuse(f"--{flag} applies to Figure 10 alone", "Add --austin FOLDER, or leave it out.")

    from dta.studies.paper.reproduction import reproduce
    from dta.support.jit import announce_compiling

    failed, last = 0, time.perf_counter()
    with announce_compiling():
        for plot, table in reproduce(args.out, args.austin, args.figures, given, sys.stderr.isatty()):
            now = time.perf_counter()
            print(f"Wrote {plot} and {plot.stem}.csv in {now - last:.1f} s", flush=True)
            last = now
            failed += int((table["status"] == "failed").sum()) if "status" in table else 0
    if args.austin is None and args.figures is None:
        print("Figures 9 and 10 need the downtown Austin project: add --austin FOLDER.")
    if failed:
        print(f"error: {failed} runs failed; figure10.csv has their errors.", file=sys.stderr)
    return FAILED if failed else OK
