"""Start from the paths of an earlier result."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.assignment.costs import BARRED
from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.loading.loader import Routes
from dta.support.arrays import Array, spans
from dta.support.errors import refuse


class Ending(NamedTuple):
    """How a run ended, and under which `gap` and `method`."""

    reason: str
    range_s: tuple[float, float]
    gap: float
    method: str


class Earlier(NamedTuple):
    """What a warm start needs of a result."""

    trips: pd.DataFrame
    paths: pd.DataFrame
    iterations: int
    digest: str
    history: tuple[dict[str, float], ...] = ()  # its rows of `convergence`, up to the reported one
    ending: Ending | None = None
    timed_flows: pd.DataFrame | None = None
    expected_flows: pd.DataFrame | None = None
    routes_ended: str | None = None  # the reason of the equilibrium that its paths come from


def start_paths(problem: AssignmentProblem, earlier: Earlier) -> tuple[Array, list[str]]:
    """Give the `warm_paths`, and a warning if some trips have none."""
    path, warm = warm_paths(problem, earlier)
    if not warm:
        raise refuse("no path of that result fits", "Use a result of this network.", field="warm_start")
    cold = len(path) - warm
    return path, [
        f"warning: {cold:,} trips have no path in the warm start and begin at free flow"
    ] if cold else []


def warm_paths(problem: AssignmentProblem, earlier: Earlier) -> tuple[Array, int]:
    """Give each vehicle the path of the earlier trip between its zones that left nearest in time.

    One with no such trip, or whose path no longer exists or is closed to it,
    keeps its free-flow path. Also count the others.
    """
    zones = pd.Index(problem.layout.streets.zone_ids, dtype=object)
    vehicles = problem.vehicles
    old = pd.DataFrame(
        {end: zones.get_indexer(earlier.trips[end].astype(str)) for end in ("origin", "destination")}
    )
    old = old.assign(time=earlier.trips["depart_s"].to_numpy(float), path=earlier.trips["path_id"].to_numpy())
    new = pd.DataFrame({"origin": vehicles.origin, "destination": vehicles.destination}).astype(np.int64)
    new = new.assign(time=problem.seconds(vehicles.depart_tick), vehicle=np.arange(len(new)))
    ends = ["origin", "destination"]
    uses = pd.Index(np.unique(problem.fleet.names))
    old["use"] = uses.get_indexer(earlier.trips["use"]) if "use" in earlier.trips and len(uses) > 1 else 0
    new["use"] = uses.get_indexer(problem.fleet.names)[vehicles.vclass]
    alike = [*ends, "use"] if "use" in earlier.trips else ends
    for table in (
        old,
        new,
    ):  # Tell apart the vehicles of one step, so that the same trips get the same paths.
        table["time"] += table.groupby([*alike, "time"]).cumcount() * 1e-7
    old, new = (table.sort_values("time", kind="stable") for table in (old, new))
    matched = pd.merge_asof(new, old, on="time", by=alike, direction="nearest").dropna()

    matched = matched.sort_values("path", kind="stable")  # so that the paths keep the order of their numbers
    used = matched[[*ends, "path"]].astype(np.int64)
    kind = used.groupby([*ends, "path"], sort=False).ngroup().to_numpy()
    numbers = _restore(problem, used.drop_duplicates(), earlier.paths)[kind]
    if len(added := problem.fleet.added_steps):
        found = np.flatnonzero(numbers >= 0)
        routes = problem.pool.routes(numbers[found])
        vclass = np.repeat(vehicles.vclass[matched["vehicle"].to_numpy()[found]], routes.length)
        is_barred = added[vclass, routes.movements[spans(routes.start, routes.length)]] >= BARRED
        numbers[np.repeat(found, routes.length)[is_barred]] = -1
    path = problem.free_path.copy()
    path[matched["vehicle"].to_numpy()[numbers >= 0]] = numbers[numbers >= 0]
    return path, int((numbers >= 0).sum())


def _restore(problem: AssignmentProblem, wanted: pd.DataFrame, paths: pd.DataFrame) -> Array:
    """Put paths of link ids into the pool, and give their numbers, or -1 where a link or turn is gone."""
    links = problem.project.network.links
    row_of = {name: row for row, name in enumerate(links["link_id"].tolist())}
    is_connector = links["connector"].tolist()
    # A movement by the road or zone before it and after it; zones count down from -1.
    streets = problem.layout.streets
    table = streets.user_movements
    before = np.where(table["origin"] != NONE, ~table["origin"], table["from_row"]).tolist()
    after = np.where(table["destination"] != NONE, ~table["destination"], table["to_row"]).tolist()
    user_movement_of = {turn: index for index, turn in enumerate(zip(before, after, strict=True))}
    passages, first = streets.passages.tolist(), streets.first_passage.tolist()
    movement_of = {tuple(passages[a:b]): movement for movement, (a, b) in enumerate(pairwise(first))}
    last = set(streets.passages[streets.first_passage[1:] - 1].tolist())
    link_ids = dict(zip(paths["path_id"].tolist(), paths["link_ids"], strict=True))

    movements: list[int] = []
    length = np.zeros(len(wanted), np.int32)
    for index, (origin, destination, path) in enumerate(wanted.to_numpy().tolist()):
        try:
            rows = [row_of[str(name)] for name in link_ids[path].tolist()]
            roads = [row for row in rows if not is_connector[row]]
            made = [user_movement_of[turn] for turn in pairwise([~origin, *roads, ~destination])]
            ends = [k + 1 for k, movement in enumerate(made) if movement in last or k + 1 == len(made)]
            found = [movement_of[tuple(made[a:b])] for a, b in pairwise([0, *ends])]
        except KeyError:
            continue
        movements += found
        length[index] = len(found)
    routes = Routes(np.array(movements, np.int32), np.cumsum(length, dtype=np.int32) - length, length)
    numbers = np.full(len(wanted), -1, np.int32)
    numbers[length > 0] = problem.pool.add(routes.select(np.flatnonzero(length)))
    return numbers
