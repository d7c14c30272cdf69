"""Seeded random networks of point queues, and program 8 written out as the paper prints it."""

import itertools

import highspy
import numpy as np

from dta.queueing.network import Link, QueueNetwork, Turn


def random_ring(seed, nodes=3):
    """Junctions of 3 or 4 legs on a ring road; the other legs lead outside. Returns it with a demand."""
    rng = np.random.default_rng(seed)
    links, turns, demand = {}, [], {}

    def road(a, b):
        capacity, reversible = float(rng.integers(600, 1800)), rng.random() < 0.7
        for here, there in ((a, b), (b, a)):
            links[f"{here}>{there}"] = Link(
                int(rng.integers(1, 3)), capacity, f"{there}>{here}" if reversible else None
            )

    for n in range(nodes):
        road(n, (n + 1) % nodes)
    for n in range(nodes):
        outside = [f"out{n}.{k}" for k in range(rng.integers(1, 3))]
        for end in outside:
            road(n, end)
            demand[f"{end}>{n}"] = float(rng.uniform(100, 500))
        legs = [(n - 1) % nodes, (n + 1) % nodes, *outside]
        for i, leg in enumerate(legs):
            for k, share in enumerate(rng.dirichlet(np.full(len(legs) - 1, 3.0)), start=1):
                regions = tuple((i + r) % len(legs) for r in range(k))
                turns.append(Turn(str(n), f"{leg}>{n}", f"{n}>{legs[(i + k) % len(legs)]}", share, regions))
    return QueueNetwork(links, [turns[m] for m in rng.permutation(len(turns))]), demand


def maximise(gain, upper, rows, bounds, whole=()):
    """Solve max gain @ v with rows @ v <= bounds and 0 <= v <= upper, by HiGHS."""
    solver, count = highspy.Highs(), len(gain)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.addVars(count, np.zeros(count), np.asarray(upper, float))
    solver.changeColsCost(count, np.arange(count), -np.asarray(gain, float))
    for row, bound in zip(rows, bounds, strict=True):
        solver.addRow(-np.inf, bound, count, np.arange(count), np.asarray(row, float))
    for column in whole:
        solver.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -solver.getObjectiveValue()


def program_8(links, turns, control, weight, queue):
    """The best value over all lane allocations, in the paper's variables: the flows y, then the times s."""
    entries, count = sorted({turn.entry for turn in turns}), len(turns)
    choices = []
    for name in entries:
        link = links[name]
        reverses = control.name == "aim-dlr" and link.opposite
        choices.append(range(1, link.lanes + links[link.opposite].lanes) if reverses else [link.lanes])
    best = 0.0
    for allocation in itertools.product(*choices):
        lanes = {name: link.lanes for name, link in links.items()}
        for name, chosen in zip(entries, allocation, strict=True):
            if links[name].opposite:
                lanes[links[name].opposite] -= chosen - lanes[name]
            lanes[name] = chosen
        rows = [np.r_[np.zeros(count), [r in turn.regions for turn in turns]] for r in range(4)]
        for m, turn in enumerate(turns):
            for end in (turn.entry, turn.exit):
                row = np.zeros(2 * count)
                row[m], row[count + m] = 1, -links[end].capacity_vph * lanes[end] * control.step_s / 3600
                rows.append(row)
        whole = range(count, 2 * count) if control.name == "signals" else ()
        gain, upper = np.r_[weight, np.zeros(count)], np.r_[queue, np.ones(count)]
        best = max(best, maximise(gain, upper, rows, [1] * 4 + [0] * 2 * count, whole))
    return best
