"""Share one loading among threads, for as long as they get their cores."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dta.loading import barrier, records
from dta.loading.records import Rules, State
from dta.loading.step import advance
from dta.loading.vectors import WIDTH
from dta.support.arrays import Array, aligned, spans

WORK_PER_PART = 150.0  # crossings in a step; with fewer, meeting costs more than it saves
_CELLS_PER_CROSSING = 25.0  # in work
_SAMPLE = 2000
_LOST_S, _LOST_SHARE = 0.02, 0.25
_LONGEST_REST = 64


class Cores:
    """The threads that loadings may use. When other programs take the cores, some loadings go without."""

    def __init__(self, threads: int) -> None:
        self.threads, self._rest, self._next_rest = threads, 0, 4

    def available(self) -> int:
        self._rest -= 1
        return self.threads if self._rest < 0 else 1

    def were_short(self) -> None:
        self._rest, self._next_rest = self._next_rest, min(4 * self._next_rest, _LONGEST_REST)


def share_out(state: State, length: Array, threads: int) -> Array:
    """Give the first link of each part, and the end, so that the parts have about equal work."""
    links, stride = state.links, max(len(length) // _SAMPLE, 1)
    if threads == 1:
        return np.array([0, len(links)])
    sample = state.log[spans(state.vehicles["log_at"][::stride], length[::stride])]
    steps = (int(state.depart_tick[-1]) - int(state.depart_tick[0])) / records.TICKS + 1
    flow = np.bincount(state.moves["from_link"][sample], minlength=len(links)) * stride / steps
    in_use = 1 - np.exp(-flow * (links["free_steps"] + 2))
    work = np.cumsum(flow + in_use * (links["last_cell"] - links["first_cell"] + 5) / _CELLS_PER_CROSSING)
    parts = int(np.clip(work[-1] / WORK_PER_PART, 1, threads))
    starts = np.flatnonzero(np.diff(links["node"], prepend=-1))
    starts = starts[links["first_cell"][starts] % WIDTH == 0]  # a block of cells has one owner
    inner = np.searchsorted(np.append(0, work)[starts], work[-1] * np.arange(1, parts) / parts)
    return np.unique([0, *starts[inner[inner < len(starts)]], len(links)])


def _part(state: State, number: int, first: int, end: int, origin: Array) -> State:
    progress = state.progress.copy()
    for name, ids in (
        ("link", np.arange(len(state.links))),
        ("pair", state.pairs["forward"]),
        ("watched", state.watched),
        ("controller", state.controllers["link"]),
    ):
        progress[f"first_{name}"], progress[f"end_{name}"] = np.searchsorted(ids, [first, end])
    own: tuple[str, ...] = (
        "active",
        "ready",
        "offers",
        "crossings",
        "lane_changes",
        "request_view",
        "road_views",
    )
    own += ("blocks_in_use", "front_due", "due_links", "phase_view", "stalled", "walked")
    leavers = np.flatnonzero((first <= origin) & (origin < end)).astype(np.uint32)
    arrays = {name: aligned(getattr(state, name)) for name in own}
    return state._replace(part=number, leavers=leavers, progress=aligned(progress), **arrays)


def load_together(
    state: State, rules: Rules, bounds: Array, until: int, slice_steps: int
) -> tuple[list[Array], bool]:
    """Run a loading that has not begun. Give its lane changes, and False if it broke off for want of cores.

    Either way `state` is left as one thread would have left it at that step.
    """
    count, rules = len(bounds) - 1, rules._replace(yield_address=barrier.yield_address())
    shared = state._replace(
        reports=aligned(np.zeros(count, records.REPORT)),
        barrier=aligned(state.barrier),
        outboxes=np.zeros((count, len(state.crossings)), records.CROSSING),
    )
    origin = state.moves["from_link"][state.log[state.vehicles["log_at"]]]
    parts = [_part(shared, k, bounds[k], bounds[k + 1], origin) for k in range(count)]
    advance(parts[0], rules, 0)  # loads the kernel, for which the others would wait

    def run(part: State, end: int) -> float:
        started = time.thread_time()
        advance(part, rules, end)
        return time.thread_time() - started

    changes, progress, spent_s, lost_s = [], parts[0].progress[0], 0.0, 0.0
    with ThreadPoolExecutor(count - 1) as pool:
        try:
            while (
                progress["status"] == records.RUNNING
                and progress["step"] < until
                and lost_s <= _LOST_S + _LOST_SHARE * spent_s
            ):
                end, started = min(int(progress["step"]) + slice_steps, until), time.perf_counter()
                others = [pool.submit(run, part, end) for part in parts[1:]]
                least_s = min(run(parts[0], end), *(other.result() for other in others))
                wall_s = time.perf_counter() - started
                spent_s, lost_s = spent_s + wall_s, lost_s + wall_s - least_s
                log = np.concatenate(
                    [part.lane_changes[: part.progress["lane_changes"][0]] for part in parts]
                )
                changes.append(log[np.argsort(log["step"], kind="stable")])
                for part in parts:
                    part.progress["lane_changes"] = part.progress["stalls"] = 0
        finally:
            shared.barrier[barrier.CALLED_OFF] = 1
    _gather(state, parts)
    return changes, bool(progress["status"] != records.RUNNING or progress["step"] >= until)


def _gather(state: State, parts: list[State]) -> None:
    each = np.concatenate([part.progress for part in parts])
    for name in ("step", "opened", "status", "last_motion", "link_changes", "move_changes"):
        state.progress[name] = each[name].max()
    for name in ("departed", "arrived", "releases"):
        state.progress[name] = each[name].sum()
    for name in ("active", "blocks_in_use"):
        getattr(state, name)[:] = np.bitwise_or.reduce([getattr(part, name) for part in parts])
    state.front_due[:] = np.minimum.reduce([part.front_due for part in parts])
