"""The only place where tests look inside the step loop: results do not show single cells."""

from typing import NamedTuple

import numpy as np

from dta.engine import prepare
from dta.loading import cells
from dta.loading.loader import Loading
from dta.loading.vectors import WIDTH
from dta.settings.run import make_settings
from tests.helpers.networks import PAPER, run


class Cells(NamedTuple):
    """`[step, cell]` of one road: the vehicles at the end of each step, and the lanes during it."""

    count: np.ndarray
    lanes: np.ndarray
    link: np.void
    crept: np.ndarray  # by step: 1 where it moved up with a full ring


def _cells(state):
    counts = state.cells.reshape(-1, cells.BLOCK_SIZE)[:, cells.COUNT : cells.COUNT + WIDTH]
    creeps = np.bincount(state.movements["from_link"], state.creeps, len(state.links))
    return counts.flatten(), state.cell_lanes.copy(), creeps


def watch(project, **settings):
    """Run one step at a time. Give the result, the step of each vehicle's movements, and `Cells` by road."""
    loadings, made = [], []

    class Watched(Loading):
        def advance(self, until=None, cores=None):
            made.append([self.state.vehicles["log_at"].copy()] * (self.step + 1))
            loadings.append([_cells(self.state)] * self.step)
            while not self.is_over:
                super().advance(self.step + 1)
                loadings[-1].append(_cells(self.state))
                made[-1].append(self.state.vehicles["log_at"].copy())
            return self

    result = run(project, Watched, **settings)
    assert len(loadings) == result.summary["iterations"]
    count, lanes, creeps = map(np.array, zip(*loadings[result.summary["best_iteration"] - 1], strict=True))
    # A vehicle may reserve ahead, so the step in which it moves can be before the time in the tables.
    log_at = np.array(made[result.summary["best_iteration"] - 1])
    step, vehicle = np.nonzero(np.diff(log_at, axis=0))
    steps = step[np.argsort(vehicle, kind="stable")]
    missing = round(result.summary["end_s"] / result.summary["step_s"]) - len(count)
    count, lanes, creeps = (np.pad(each, ((0, missing), (0, 0)), "edge") for each in (count, lanes, creeps))
    crept = np.diff(creeps, axis=0, prepend=0).T
    layout = prepare(project, make_settings(**{"policy": "fcfs"} | PAPER | settings)).layout
    assert not result.summary["network"]["roads_joined"] + result.summary["network"]["roads_inside_junctions"]
    spans = (slice(link["first_cell"], link["last_cell"] + 1) for link in layout.supply.links)
    return (
        result,
        steps,
        {
            int(layout.streets.roads.first_row[road]): Cells(count[:, span], lanes[:, span], link, own)
            for road, span, link, own in zip(
                layout.streets.link_road, spans, layout.supply.links, crept, strict=True
            )
            if road >= 0
        },
    )
