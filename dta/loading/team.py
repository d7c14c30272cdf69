"""Share a loading among threads, for as long as the clock shows that it pays."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from dta.loading import barrier, records
from dta.loading.records import LoadingParameters, State
from dta.loading.step import advance
from dta.loading.vectors import WIDTH
from dta.support.arrays import Array, aligned, aligned_zeros

WORK_PER_PART = 150.0  # crossings in a step; with fewer, a trial is not worth its time
# So many cells take as much work as one crossing.
_CELLS_PER_CROSSING = 100.0
_TRIAL_S = 0.005
_LONGEST_SLICE_S = 0.1
# The time between two trials grows from the first of these to the second.
_FIRST_REST_S, _LONGEST_REST_S = 0.03, 2.0
_WORTHWHILE = 0.9  # threads must bring a step down to this share of its time
_OWN = (
    *("blocks_in_use", "active", "front_due", "ready", "due_links", "fetched", "offers", "crossings"),
    *("lane_changes", "request_view", "road_views", "phase_view", "stalled", "walked", "progress"),
)
_COMMON_PROGRESS = ("step", "opened", "status", "last_motion", "link_changes", "movement_changes")


class Cores:
    """The threads that the loadings of a run may use, and whether they do.

    A loading runs in slices. A trial is three short ones, of which the middle one runs the other way: alone
    in place of together, or the reverse. The quicker way is kept, and trials that change nothing get rarer.
    """

    def __init__(self, threads: int) -> None:
        self.threads, self._together = threads, False
        self._rest_s, self._until_trial_s = _FIRST_REST_S, _TRIAL_S
        self._trial: list[float] = []

    def begin_loading(self) -> None:
        """Drop an unfinished trial, as only neighbouring slices compare."""
        self._trial = []
        self._until_trial_s = max(self._until_trial_s, _TRIAL_S)

    def next_slice(self) -> tuple[bool, float]:
        """Tell whether to run together now, and for about how many seconds."""
        return self._together != (len(self._trial) == 1), min(
            max(self._until_trial_s, _TRIAL_S), _LONGEST_SLICE_S
        )

    def note(self, seconds: float, steps: int, had_cores: bool = True) -> None:
        """Take the time of that slice."""
        if self._until_trial_s > 0:
            self._until_trial_s = (self._until_trial_s - seconds) * had_cores
            return
        self._trial.append(seconds / steps)
        if len(self._trial) == 3:
            usual, other = (self._trial[0] + self._trial[2]) / 2, self._trial[1]
            together, alone = (usual, other) if self._together else (other, usual)
            pays = together < _WORTHWHILE * alone
            self._rest_s = min(2 * self._rest_s, _LONGEST_REST_S) if pays == self._together else _FIRST_REST_S
            self._together = pays
            self._until_trial_s = self._rest_s
            self._trial = []


def share_out(state: State, movements_made: Array, threads: int) -> Array:
    """Give the first link of each part, and the end, so that the parts have about equal work.

    `movements_made` is how often each movement is made in the whole loading.
    """
    links = state.links
    steps = (int(state.depart_tick[-1]) - int(state.depart_tick[0])) / records.TICKS_PER_STEP + 1
    flow = np.bincount(state.movements["from_link"], movements_made, minlength=len(links)) / steps
    in_use = 1 - np.exp(-flow * WIDTH)
    work = np.cumsum(flow + in_use * (links["last_cell"] - links["first_cell"] + 1) / _CELLS_PER_CROSSING)
    parts = int(np.clip(work[-1] / WORK_PER_PART, 1, threads))
    starts = np.flatnonzero(np.diff(links["node"], prepend=-1))
    starts = starts[links["first_cell"][starts] % WIDTH == 0]  # a block of cells has one owner
    done = np.append(0, work)[starts]
    wanted = work[-1] * np.arange(1, parts) / parts
    return np.unique([0, *(starts[np.argmin(np.abs(done - each))] for each in wanted), len(links)])


def _bits_between(words: Array, first: int, end: int) -> Array:
    members = np.zeros(64 * len(words), bool)
    members[first:end] = True
    return np.packbits(members, bitorder="little").view("<i8")


class Team:
    """Runs slices of one loading on several threads. After each, `state` is as one thread would leave it."""

    def __init__(self, state: State, params: LoadingParameters, bounds: Array, origin: Array) -> None:
        self._state = state
        self._rules = params._replace(yield_address=barrier.yield_address())
        self._bounds, count = bounds, len(bounds) - 1
        shared = state._replace(
            reports=aligned(np.zeros(count, records.REPORT)),
            barrier=aligned(state.barrier),
            outboxes=np.zeros((count, len(state.crossings)), records.CROSSING),
        )
        self._parts = [self._part(shared, number, origin) for number in range(count)]
        blocks = [*(state.links["first_cell"][bounds[:-1]] // WIDTH), 64 * len(state.blocks_in_use)]
        self._masks = [
            {
                "active": _bits_between(state.active, *bounds[number : number + 2]),
                "blocks_in_use": _bits_between(state.blocks_in_use, *blocks[number : number + 2]),
            }
            for number in range(count)
        ]
        self._pool = ThreadPoolExecutor(count - 1)

    def _part(self, state: State, number: int, origin: Array) -> State:
        first, end = self._bounds[number : number + 2]
        like = {name: getattr(state, name) for name in _OWN}
        arrays: dict[str, Any] = {name: aligned_zeros(len(each), each.dtype) for name, each in like.items()}
        arrays["front_due"][:], progress = records.NEVER, arrays["progress"]
        for name, ids in (
            ("link", np.arange(len(state.links))),
            ("pair", state.pairs["forward"]),
            ("watched", state.watched),
            ("controller", state.controllers["link"]),
        ):
            progress[f"first_{name}"], progress[f"end_{name}"] = np.searchsorted(ids, [first, end])
        leavers = np.flatnonzero((first <= origin) & (origin < end)).astype(np.uint32)
        return state._replace(part=number, leavers=leavers, **arrays)

    def advance(self, until: int) -> tuple[Array, bool]:
        """Simulate up to a step. Give the lane changes, and whether every thread had a core."""

        def run(part: State) -> float:
            started = time.thread_time()
            advance(part, self._rules, until)
            return time.thread_time() - started

        self._scatter()
        started = time.perf_counter()
        others = [self._pool.submit(run, part) for part in self._parts[1:]]
        least_s = min(run(self._parts[0]), *(other.result() for other in others))
        had_cores = least_s > 0.75 * (time.perf_counter() - started) - _TRIAL_S
        self._gather()
        log = np.concatenate([part.lane_changes[: part.progress[0]["lane_changes"]] for part in self._parts])
        return log[np.argsort(log["step"], kind="stable")], had_cores

    def close(self) -> None:
        """End the threads, also those that wait for one that Ctrl-C has stopped."""
        self._parts[0].barrier[barrier.CALLED_OFF] = 1
        self._pool.shutdown()

    def _scatter(self) -> None:
        state, whole = self._state, self._state.progress[0]
        for part, masks in zip(self._parts, self._masks, strict=True):
            progress = part.progress[0]
            own = slice(*self._bounds[part.part : part.part + 2])
            for name in _COMMON_PROGRESS:
                progress[name] = whole[name]
            for name in ("arrived", "releases"):
                progress[name] = whole[name] * (part.part == 0)
            progress["departed"] = np.searchsorted(part.leavers, np.uint32(whole["departed"]))
            progress["lane_changes"] = progress["stalls"] = 0
            part.front_due[own] = state.front_due[own]
            for name, mask in masks.items():
                getattr(part, name)[:] = getattr(state, name) & mask

    def _gather(self) -> None:
        state, parts = self._state, self._parts
        for name in _COMMON_PROGRESS:
            state.progress[name] = max(part.progress[0][name] for part in parts)
        for name in ("departed", "arrived", "releases"):
            state.progress[name] = sum(part.progress[0][name] for part in parts)
        for name in self._masks[0]:
            getattr(state, name)[:] = np.bitwise_or.reduce([getattr(part, name) for part in parts])
        for part in parts:
            own = slice(*self._bounds[part.part : part.part + 2])
            state.front_due[own] = part.front_due[own]
