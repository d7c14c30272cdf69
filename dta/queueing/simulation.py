"""Simulate a network of point queues under max-pressure control."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dta.queueing.control import Control, node_layouts
from dta.queueing.network import QueueNetwork
from dta.queueing.search import ARRIVALS
from dta.queueing.simplex import make_tableau
from dta.queueing.steps import Arrays, run_steps
from dta.support.errors import refuse, suggest
from dta.support.limits import MAX_STEPS


@dataclass(frozen=True)
class QueueHistory:
    """Totals over the network at each of `time_s`, from time 0, and the last queue of each turn."""

    time_s: np.ndarray
    queued: np.ndarray
    entered: np.ndarray  # so far
    left: np.ndarray  # so far
    final_queues: np.ndarray


class PointQueues:
    """A network and its control, prepared once for any number of runs."""

    def __init__(self, network: QueueNetwork, control: Control) -> None:
        self.network, self.control = network, control
        nodes = list(network.nodes.values())
        layouts = [node_layouts(network.links, [network.turns[m] for m in node], control) for node in nodes]
        self._order = np.concatenate(nodes)
        entry, exit_, share = (values[self._order] for values in network.turn_arrays)
        self._largest = max(a.load.shape[1] for a in layouts), max(map(len, nodes))
        self._arrays = Arrays(
            entry,
            exit_,
            share,
            turn_start=np.cumsum([0, *map(len, nodes)]),
            load_start=np.cumsum([0, *(a.load.size for a in layouts)]),
            load=np.concatenate([a.load.ravel() for a in layouts]) * (3600 / control.step_s),
            closed_start=np.cumsum([0, *(a.closed.size for a in layouts)]),
            closed=np.concatenate([a.closed.ravel() for a in layouts]),
            link_start=np.cumsum([0, *np.bincount(entry, minlength=len(network.links))]),
            link_turns=np.argsort(entry, kind="stable"),
        )

    def run(
        self,
        demand_vph: Mapping[str, float],
        *,
        duration_s: float = 7200.0,
        arrivals: str = "steady",
        seed: int = 1,
    ) -> QueueHistory:
        """Start empty and feed `demand_vph` into the links that it names.

        With "steady" arrivals, demand and turning shares equal their means in every step. With "poisson"
        both are drawn.
        """
        step_s = self.control.step_s
        if arrivals not in ARRIVALS:
            raise refuse(f"{arrivals!r} is not known", suggest(arrivals, ARRIVALS), field="arrivals")
        if not step_s <= duration_s <= MAX_STEPS * step_s:
            remedy = f"Give {step_s:g} to {MAX_STEPS * step_s:,.0f} s."
            raise refuse(f"{duration_s} is out of range", remedy, field="duration_s")
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise refuse(f"{seed!r} is no seed", "Give a whole number from 0.", field="seed")
        demand = self.network.turn_demand_vph(demand_vph)[self._order] * (step_s / 3600)
        queue = np.zeros(len(demand))
        totals = np.zeros((round(duration_s / step_s) + 1, 3))
        run_steps(
            self._arrays,
            make_tableau(*self._largest),
            demand,
            arrivals == "poisson",
            np.random.default_rng(seed),
            queue,
            totals[1:],
        )
        queued, entered, left = totals.T
        time_s = np.arange(len(totals)) * step_s
        return QueueHistory(time_s, queued, entered.cumsum(), left.cumsum(), queue[np.argsort(self._order)])
