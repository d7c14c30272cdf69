"""The only place where tests look inside the step loop: results do not show single cells."""

from typing import NamedTuple
from unittest import mock

import numpy as np

from dta.engine import prepare
from dta.loading import loader
from dta.settings.run import make_settings
from tests.helpers.networks import PAPER, run


class Cells(NamedTuple):
    """`[step, cell]` of one road: the vehicles at the end of each step, and the lanes during it."""

    count: np.ndarray
    lanes: np.ndarray
    link: np.void


def watch(project, **settings):
    """Run one step at a time. Give the result, and the `Cells` of its loading by row of `result.roads`."""
    advance, states, loadings = loader.advance, [], []

    def one_step(state, rules, until):
        step = int(state.progress["step"][0])
        if not states or states[-1] is not state:
            states.append(state)
            loadings.append([(state.cells["count"].copy(), state.cells["lanes"].copy())] * step)
        advance(state, rules, step + 1)
        loadings[-1].append((state.cells["count"].copy(), state.cells["lanes"].copy()))

    with mock.patch.object(loader, "advance", one_step):
        result = run(project, **settings)
    assert len(loadings) == result.summary["iterations"]
    count, lanes = map(np.array, zip(*loadings[result.summary["best_iteration"] - 1], strict=True))
    layout = prepare(project, make_settings(**{"policy": "fcfs"} | PAPER | settings)).layout
    assert not result.summary["network"]["roads_joined"] + result.summary["network"]["roads_inside_junctions"]
    spans = (slice(link["first_cell"], link["last_cell"] + 1) for link in layout.supply.links)
    return result, {
        int(layout.streets.roads.first_row[road]): Cells(count[:, span], lanes[:, span], link)
        for road, span, link in zip(layout.streets.link_road, spans, layout.supply.links, strict=True)
        if road >= 0
    }
