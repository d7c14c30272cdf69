"""A made-up sweep table, so that the figures can be tested without running a sweep."""

import itertools
import json

import pandas as pd

SWEPT = ["policy", "demand_scale", "seed"]
SLOPES = {"fcfs": 500, "max-pressure": 300, "max-pressure-dlr": 200}


def sweep_table():
    """Three policies, three demands and three seeds, with one run of each odd status at the top demand."""
    rows = []
    for policy, scale, seed in itertools.product(SLOPES, (1.0, 1.1, 1.2), (1, 2, 3)):
        time_s = 240 + SLOPES[policy] * (scale - 0.9) + 3 * (seed - 2)
        row = dict(policy=policy, demand_scale=scale, seed=seed, status="converged", trips=100, arrived=100)
        row |= dict(mean_travel_time_s=time_s, p95_delay_s=time_s / 2, longest_wait_s=time_s / 4, gap=0.003)
        rows.append(row | dict(iterations=20, folder=f"runs/{len(rows)}", error=None))
    rows[8] |= dict(status="unconverged", gap=0.02)
    rows[17] |= dict(status="gridlock", arrived=60, mean_travel_time_s=900.0)
    rows[26] = {name: rows[26][name] for name in SWEPT} | dict(status="failed", error="<b>out of luck</b>")
    return pd.DataFrame(rows)


def write_sweep(folder, table, swept=SWEPT):
    folder.mkdir(exist_ok=True)
    table.to_parquet(folder / "sweep.parquet")
    (folder / "sweep.json").write_text(json.dumps({"format_version": 1, "swept": swept}))
    return folder


BY_SHARE = [*SWEPT, "automated_share"]


def share_table(fcfs_s):
    """Three automated shares. `existing` takes 300 s with none, and gains a little with more."""
    rows = [
        dict(policy=policy, demand_scale=1.0, seed=1, automated_share=share, mean_travel_time_s=time_s)
        for policy, times_s in (("existing", (300, 290, 280)), ("fcfs", fcfs_s))
        for share, time_s in zip((0.0, 0.5, 1.0), times_s, strict=True)
    ]
    return pd.DataFrame(rows).assign(status="converged", p95_delay_s=60.0, longest_wait_s=30.0)


def made_up(names, rows):
    """Give a table and its swept columns, from rows of a policy, the values of `names` and a mean trip."""
    table = pd.DataFrame(rows, columns=["policy", *names, "mean_travel_time_s"])
    figures = dict(status="converged", p95_delay_s=60.0, longest_wait_s=30.0)
    return table.assign(demand_scale=1.0, seed=1, **figures), [*SWEPT, *names]


def retiming_table():
    """What --retiming gives. Humans lose 20 s when half of the cars are automated."""
    table, swept = made_up(
        ["automated_share", "retime_signals", "signal_timing"],
        [
            ("existing", 0.0, False, "actuated", 300),
            ("existing", 0.0, True, "fixed", 310),
            ("existing", 0.0, True, "coordinated", 250),
            ("fcfs", 0.0, False, "actuated", 300),
            ("fcfs", 0.5, False, "actuated", 280),
            ("fcfs", 1.0, None, None, 180),
        ],
    )
    human, automated = [200, 210, 150, 200, 220, None], [None] * 4 + [140, 80]
    return table.assign(mean_delay_automated_s=automated, mean_delay_human_s=human), swept
