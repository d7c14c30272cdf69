"""Load a network once, step by step, and keep every crossing and every green."""

from collections import defaultdict

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import new_loading
from dta.assignment.retiming import Retimer
from dta.engine import prepare
from dta.layout.today.signals import signal_of
from dta.loading.records import TICKS_PER_STEP
from dta.settings.run import make_settings
from dta.support.arrays import spans


def free_flow_loading(problem, supply=None):
    """Give a loading, not yet begun, in which everyone takes their free-flow path."""
    return new_loading(problem, supply or Retimer(problem).supply(problem.free_path), problem.free_path)


class Crossings:
    """Everyone takes their free-flow path. Times are in seconds, and `table` has a row for each crossing."""

    def __init__(self, project, **settings):
        self.problem = problem = prepare(project, make_settings(**{"policy": "existing"} | settings))
        retimer, self.step_s = Retimer(problem), problem.settings.step
        self.supply, self.timings = retimer.supply(problem.free_path), retimer.timings
        self.fullest, self._shown = np.zeros(len(self.supply.links)), defaultdict(dict)
        self.loading = self.start()
        while not self.loading.is_over:
            self._note(self.loading.advance(self.loading.step + 1).state)
        self.table = self._table()

    def start(self):
        return free_flow_loading(self.problem, self.supply)

    def _note(self, state):
        np.maximum(self.fullest, state.links["count"], out=self.fullest)
        for index, (live, since, end) in enumerate(state.signals[["live", "since", "until"]].tolist()):
            if live:
                self._shown[index][since] = end

    def _table(self):
        routes, journeys = self.loading.routes, self.loading.journeys
        vehicle = np.repeat(np.arange(len(journeys.done)), journeys.done)
        movement = routes.movements[spans(routes.start, journeys.done)]
        ticks = journeys.log[spans(journeys.log_start, journeys.done)]
        entered = np.where(np.diff(vehicle, prepend=-1), journeys.depart_tick[vehicle], np.roll(ticks, 1))
        movements, seconds = self.supply.movements[movement], self.step_s / TICKS_PER_STEP
        return pd.DataFrame(
            {
                "movement": movement,
                "link": movements["from_link"],
                "human": self.problem.human[vehicle],
                "enter_s": entered * seconds,
                "due_s": (entered + movements["free_ticks"]) * seconds,
                "cross_s": ticks * seconds,
            }
        )

    def greens(self, movement):
        """Give the start and the end of each of a movement's greens, less the start-up loss."""
        index = signal_of(self.supply.links, self.supply.movements)[movement]
        if index < 0:
            return np.array([[-np.inf, np.inf]])
        signal = self.supply.signals[index]
        if signal["live"]:
            found = [span for span in sorted(self._shown[index].items()) if span[1] > span[0]]
            return np.array(found).reshape(-1, 2) * self.step_s
        windows = self.supply.windows[signal["first_window"] : signal["end_window"]]
        cycles = np.arange(-1, self.loading.journeys.end_tick / TICKS_PER_STEP / signal["cycle"] + 2)
        start = signal["offset"] + signal["cycle"] * cycles[:, None] + windows["start"]
        return np.c_[start.ravel(), (start + windows["length"]).ravel()] * self.step_s

    def since_green_s(self, movement, times_s):
        """Give how long a movement has had red at these times; 0 on green."""
        start, end = np.vstack([[-np.inf, -np.inf], self.greens(movement)]).T
        return np.maximum(times_s - end[np.searchsorted(start, np.asarray(times_s) + 0.02) - 1], 0)

    def on_red(self):
        """Give the crossings on red, but for those who clear the junction after they waited for a gap."""
        red_s = self.table.groupby("movement")["cross_s"].transform(
            lambda own: self.since_green_s(own.name, own)
        )
        gives_way = self.supply.movements["sign"][self.table["movement"]] >= 0
        return self.table[red_s > self.step_s + (2 + self.step_s) * gives_way]
