"""Cut the roads into cells.

With real geometry a road has as many cells as whole steps fit into its free-flow time, and they share what
its length holds. With the paper's, it is rounded to cells of one step, and has their time and their storage.
"""

from typing import NamedTuple

import numpy as np

from dta.layout.diagram import diagram_of
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading.records import EPSILON, TICKS_PER_STEP
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic, refuse
from dta.support.limits import MAX_CELLS, MAX_STEPS

UNLIMITED = 1e15
# A cell holds at least so many vehicles a lane. In a smaller one they would get in each other's way.
_SMALLEST_CELL = 2.0
# Whole vehicles make a cell's count swing about its mean. With this much to spare, it still reaches capacity.
_SPARE_VEHICLES = 0.1


class Cut(NamedTuple):
    """The physics of each link in steps, and `free_ticks` of each movement. An origin queue has no limits."""

    cells: Array
    free_steps: Array
    lanes: Array
    lane_capacity: Array
    lane_storage: Array  # of one cell
    wave_ratio: Array
    most_flow: Array  # per lane: the capacity, or less where speed and jam density do not allow it
    free_ticks: Array
    storage_error: float  # of all links together, against length times lanes times jam density


def cut_roads(streets: Streets, settings: Settings, step_s: float) -> Cut:
    """Cut at a step, which need not be that of the settings."""
    roads, is_road = streets.roads, streets.link_road != NONE
    road = streets.link_road[is_road]
    diagram = diagram_of(streets, settings)
    jam, ratio, speed_at_capacity, _ = diagram.of(roads.first_row[road])
    speed = streets.network.links["free_speed_mps"].to_numpy(float)[roads.first_row[road]]
    lanes, steps = roads.lanes[road], roads.time_s[road] / step_s
    capacity = roads.capacity_vph[road] / lanes * step_s / 3600
    fewest = np.maximum(settings.fewest_cells, 2 * np.isin(np.flatnonzero(is_road), streets.pairs))
    penalty = streets.per_movement(streets.user_movements["penalty_s"].to_numpy(float)) / step_s

    longest_s = max(roads.time_s.max(initial=0), penalty.max(initial=0) * step_s)
    if not (np.maximum(steps, fewest).sum() <= MAX_CELLS and longest_s <= MAX_STEPS * step_s / 2):
        longest_id = streets.network.links["link_id"].iloc[_longest_row(streets)]
        raise refuse(
            f"the roads need {steps.sum():,.0f} cells, a road or turn may take {MAX_STEPS // 2:,} steps, and "
            f"the cells' limit is {MAX_CELLS:,} (the longest is link {longest_id})",
            "Check the units of length and speed, or raise step_s.",
        )

    quickest = np.ones(len(streets.network.links))  # a timetable may raise a speed
    for change in streets.network.road_changes:
        built = streets.network.links["free_speed_mps"].iloc[change.row]
        quickest[change.row] = min(quickest[change.row], built / (change.free_speed_mps or built))
    quickest = quickest[roads.first_row[road]]

    def by_link(values: Array, at_origin: float) -> Array:
        column = np.full(len(is_road), at_origin, values.dtype)
        column[is_road] = values
        return column

    if settings.geometry == "paper":
        steps = cells = np.maximum(fewest, np.floor(steps + 0.5))
        storage = np.maximum(jam * speed * step_s, 1.0)
        # The peak of the flow-density triangle; and a whole vehicle needs a free place before it can enter.
        most = np.minimum(storage * ratio / (1 + ratio), np.floor(storage * lanes + EPSILON) / (2 * lanes))
        movement_steps = by_link(cells, 0)[streets.from_link] + np.floor(penalty + 0.5)
    else:
        length_m = roads.length_m[road] + _lane_metres_inside(streets)[is_road] / lanes
        cells = np.maximum(
            fewest, np.floor(np.minimum(steps * quickest, jam * length_m / _SMALLEST_CELL) + 1e-6)
        )
        steps = np.maximum(steps, cells)
        movement_steps = np.maximum(streets.true_s / step_s, by_link(cells, 0)[streets.from_link])
        longest = by_link(steps, 0)
        np.maximum.at(longest, streets.from_link, movement_steps - penalty)
        longest[is_road] += np.maximum(roads.time_s[road] / step_s / speed_at_capacity - steps, 0.0)
        most = np.minimum(capacity, jam * speed * step_s * ratio / (1 + ratio / speed_at_capacity))
        ratio = np.minimum(cells * ratio * speed * step_s / np.maximum(length_m, 1e-9), 1.0)
        storage, ratio = _carrying(most, lanes, longest[is_road] / cells, jam * length_m / cells, ratio)
    true_storage = (diagram.jam[roads.first_row] * roads.length_m * roads.lanes).sum()
    return Cut(
        cells=by_link(cells.astype(np.int64), 1),
        free_steps=by_link(steps, 0),
        lanes=by_link(lanes, 1),
        lane_capacity=by_link(capacity, UNLIMITED),
        lane_storage=by_link(storage, UNLIMITED),
        wave_ratio=by_link(ratio, 1),
        most_flow=by_link(most, UNLIMITED),
        free_ticks=np.round(movement_steps * TICKS_PER_STEP).astype(np.int64),
        storage_error=float((storage * lanes * cells).sum() / true_storage - 1) if true_storage else 0.0,
    )


def _longest_row(streets: Streets) -> int:
    table = streets.user_movements
    return int(table["from_row"].iloc[np.argmax(table["time_s"] + table["penalty_s"])])


def _carrying(flow: Array, lanes: Array, stay: Array, storage: Array, ratio: Array) -> tuple[Array, Array]:
    """Raise the wave speed, and then the storage, of cells that are too small to carry a flow.

    A cell in which vehicles stay for `stay` steps carries `ratio * (storage - flow * stay)`.
    """
    storage = np.maximum(storage, np.ceil(flow * lanes * (stay + 1) - EPSILON) / lanes)
    free_places = storage - flow * stay - _SPARE_VEHICLES / lanes
    return storage, np.maximum(flow / np.maximum(free_places, flow), ratio)


def _lane_metres_inside(streets: Streets) -> Array:
    """Share the room of the roads inside each intersection among the links whose vehicles drive them."""
    roads, links = streets.roads, len(streets.link_road)
    road = streets.user_movements["road"].to_numpy()[streets.passages]
    link = np.repeat(streets.from_link, np.diff(streets.first_passage))
    counts = np.append(streets.inside, False)[road] & (streets.link_road[link] != NONE)
    road, link = np.divmod(np.unique(road[counts] * links + link[counts]), max(links, 1))
    return np.bincount(link, (roads.length_m * roads.lanes)[road] / np.bincount(road)[road], links)


def capacity_notes(streets: Streets, cut: Cut, step_s: float) -> list[Diagnostic]:
    """Warn of roads whose capacity lies above the peak of their flow-density triangle."""
    short = np.flatnonzero(cut.most_flow < 0.99 * cut.lane_capacity)
    if not short.size:
        return []
    name = streets.network.links["link_id"].iloc[streets.roads.first_row[streets.link_road[short[0]]]]
    message = (
        f"{len(short)} roads cannot reach their capacity at their speed and the jam density (link {name} "
        f"carries about {cut.most_flow[short[0]] * 3600 / step_s:.0f} veh/h/lane)"
    )
    remedy = "Check their speeds, or raise wave_speed_ratio or jam_density_vpmpl."
    return [Diagnostic(message, remedy=remedy, severity="warning")]
