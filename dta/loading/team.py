"""Share a loading among threads, for as long as the clock shows that it pays."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from dta.loading import barrier, records
from dta.loading.records import Supply
from dta.loading.start import new_scratch
from dta.loading.state import LoadingParameters, State
from dta.loading.step import advance
from dta.loading.vectors import WIDTH
from dta.support.arrays import Array, aligned, aligned_zeros

_WORK_PER_PART = 150.0  # crossings in a step; with fewer, a trial is not worth its time
# So many cells take as much work as one crossing.
_CELLS_PER_CROSSING = 100.0
_TRIAL_S = 0.005
_LONGEST_SLICE_S = 0.1
# The time between two trials grows from the first of these to the second.
_FIRST_REST_S, _LONGEST_REST_S = 0.03, 2.0
_WORTHWHILE = 0.9  # threads must bring a step down to this share of its time
_COMMON_PROGRESS = ("step", "opened", "status", "last_motion", "link_changes", "movement_changes")


class Cores:
    """The threads that the loadings of a run may use, and whether they do.

    A loading runs in slices. A trial is three short ones, of which the middle one runs the other way: alone
    in place of together, or the reverse. The quicker way is kept, and trials that change nothing get rarer.
    """

    def __init__(self, threads: int, work_per_part: float = _WORK_PER_PART) -> None:
        self.work_per_part = work_per_part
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


def share_out(state: State, movements_made: Array, cores: Cores) -> Array:
    """Give the first link of each part, and the end, so that the parts have about equal work.

    `movements_made` is how often each movement is made in the whole loading.
    """
    links = state.links
    steps = (int(state.fixed.depart_tick[-1]) - int(state.fixed.depart_tick[0])) / records.TICKS_PER_STEP + 1
    flow = np.bincount(state.movements["from_link"], movements_made, minlength=len(links)) / steps
    in_use = 1 - np.exp(-flow * WIDTH)
    work = np.cumsum(flow + in_use * (links["last_cell"] - links["first_cell"] + 1) / _CELLS_PER_CROSSING)
    parts = int(np.clip(work[-1] / cores.work_per_part, 1, cores.threads))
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

    def __init__(
        self, supply: Supply, state: State, params: LoadingParameters, bounds: Array, origin: Array
    ) -> None:
        """`origin` is the link on which each vehicle starts."""
        self._whole = whole = state.scratch
        self._params = params._replace(yield_address=barrier.yield_address())
        self._links = [slice(first, end) for first, end in pairwise(bounds)]
        count = len(self._links)
        shared = state._replace(
            reports=aligned_zeros(count, records.REPORT),
            barrier=aligned(state.barrier),
            outboxes=np.zeros((count, len(origin)), records.CROSSING),
        )
        self._parts = []
        for number, (first, end) in enumerate(pairwise(bounds)):
            leavers = np.flatnonzero((first <= origin) & (origin < end))
            scratch = new_scratch(supply, len(origin), number, first, end, leavers)
            self._parts.append(shared._replace(scratch=scratch))
        blocks = [*(state.links["first_cell"][bounds[:-1]] // WIDTH), 64 * len(whole.blocks_in_use)]
        self._masks = [
            {
                "active": _bits_between(whole.active, *bounds[number : number + 2]),
                "blocks_in_use": _bits_between(whole.blocks_in_use, *blocks[number : number + 2]),
            }
            for number in range(count)
        ]
        self._pool = ThreadPoolExecutor(count - 1)

    def advance(self, until: int) -> tuple[Array, bool]:
        """Simulate up to a step. Give the lane changes, and whether every thread had a core."""

        def run(part: State) -> float:
            started = time.thread_time()
            advance(part, self._params, until)
            return time.thread_time() - started

        self._scatter()
        started = time.perf_counter()
        others = [self._pool.submit(run, part) for part in self._parts[1:]]
        least_s = min(run(self._parts[0]), *(other.result() for other in others))
        had_cores = least_s > 0.75 * (time.perf_counter() - started) - _TRIAL_S
        self._gather()
        scratches = [part.scratch for part in self._parts]
        log = np.concatenate([own.lane_changes[: own.progress[0]["lane_changes"]] for own in scratches])
        return log[np.argsort(log["step"], kind="stable")], had_cores

    def close(self) -> None:
        """End the threads, also those that wait for one that Ctrl-C has stopped."""
        self._parts[0].barrier[barrier.CALLED_OFF] = 1
        self._pool.shutdown()

    def _scatter(self) -> None:
        """Hand each thread its share of what outlasts a step in the scratch of the whole loading."""
        whole, total = self._whole, self._whole.progress[0]
        for part, links, masks in zip(self._parts, self._links, self._masks, strict=True):
            own, progress = part.scratch, part.scratch.progress[0]
            for name in _COMMON_PROGRESS:
                progress[name] = total[name]
            for name in ("arrived", "releases"):
                progress[name] = total[name] if own.part == 0 else 0
            progress["departed"] = np.searchsorted(own.leavers, np.uint32(total["departed"]))
            progress["lane_changes"] = progress["stalls"] = 0
            own.front_due[links] = whole.front_due[links]
            for name, mask in masks.items():
                getattr(own, name)[:] = getattr(whole, name) & mask

    def _gather(self) -> None:
        whole, scratches = self._whole, [part.scratch for part in self._parts]
        for name in _COMMON_PROGRESS:
            whole.progress[name] = max(own.progress[0][name] for own in scratches)
        for name in ("departed", "arrived", "releases"):
            whole.progress[name] = sum(own.progress[0][name] for own in scratches)
        for name in self._masks[0]:
            getattr(whole, name)[:] = np.bitwise_or.reduce([getattr(own, name) for own in scratches])
        for own, links in zip(scratches, self._links, strict=True):
            whole.front_due[links] = own.front_due[links]
