"""Iterations and time to a gap of 0.36 %: successive averages against the excess method."""

import argparse

import dta
from benchmarks.reporting import options, start, table, title_of, verdict
from dta.settings.run import PAPER_POLICIES
from dta.studies.sweeps.compiling import compile_kernels

_GAP, _MOST = 0.0036, 500


def measure(args: argparse.Namespace) -> None:
    compile_kernels()
    source, rows = args.austin or "downtown", []
    for policy in PAPER_POLICIES:
        for seed in range(1, args.repeats + 1):
            results = [
                dta.run(source, policy=policy, seed=seed, method=method, gap=_GAP, max_iterations=_MOST)
                for method in ("msa", "excess")
            ]
            msa, excess = (result.summary for result in results)
            met = excess["converged"] and 2 * excess["iterations"] <= msa["iterations"]
            met = met and excess["experienced_gap"] <= msa["experienced_gap"]
            rows.append(
                (
                    policy,
                    seed,
                    f"{msa['iterations']} / {excess['iterations']}",
                    " / ".join(f"{result.convergence['seconds'].sum():.1f}" for result in results),
                    f"{msa['experienced_gap']:.2%} / {excess['experienced_gap']:.2%}",
                    f"{msa['mean_travel_time_s'] / 60:.2f} / {excess['mean_travel_time_s'] / 60:.2f}",
                    verdict(met, "half, and no worse"),
                )
            )
    header = ("Policy", "Seed", "Iterations", "Seconds", "Experienced gap", "Mean trip, min", "Target")
    table(f"{title_of(source)}: msa / excess", header, rows, f"A run stops at {_MOST} iterations.")


if __name__ == "__main__":
    start(options("methods", __doc__, repeats=3), measure)
