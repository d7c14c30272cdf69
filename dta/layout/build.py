"""Fill the flat arrays of the kernels."""

from dataclasses import dataclass

import numpy as np

from dta.layout.approaches import find_feeders
from dta.layout.cells import Cut, capacity_notes, cut_roads
from dta.layout.controls import lane_control_code, node_controls
from dta.layout.mixed import HUMAN_REACTION_S, capacity_factors, headway_ratio, human_notes
from dta.layout.motorways.exits import find_exit_lanes, links_with_exit_lanes
from dta.layout.motorways.tables import PIECES, motorway_notes, with_motorways
from dta.layout.regions import regions_of
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.layout.timetable import Timetable, lane_notes, plan_changes
from dta.layout.today.junctions import Junctions, find_junctions, follows_today, with_junctions
from dta.layout.today.plans import Timing
from dta.layout.today.signals import Lights
from dta.layout.turnlanes import mark_lanes
from dta.loading import records
from dta.loading.motorways.records import EXIT_QUEUE, MOTORWAY, PIECE, WEAVE
from dta.loading.records import Supply
from dta.loading.today.records import (
    CONFLICT,
    CONTROLLER,
    JAM,
    MIXING,
    PHASE,
    SIGN,
    SIGNAL,
    STOP_LINE,
    STREAM,
    WINDOW,
)
from dta.loading.vectors import WIDTH
from dta.settings.run import Settings
from dta.support.arrays import Array, offsets, spans
from dta.support.errors import Diagnostic

PAPER_STEP_S = 6.0  # what the paper counts in steps lasts this long at any step
_SEAMS = 16


@dataclass(frozen=True)
class Layout:
    """A `Supply`, and the way back from its indices to the user's network."""

    supply: Supply
    streets: Streets
    cut: Cut
    node_control: Array  # by the user's node
    lights: Lights | None
    timings: list[Timing]  # before any is timed from the flows
    timetable: Timetable
    notes: list[Diagnostic]


def near_steps(step_s: float) -> float:
    """Give the steps within which a vehicle counts as being at its stop line."""
    return max(PAPER_STEP_S / step_s, 1.0)


def lay_out(streets: Streets, settings: Settings) -> Layout:
    """Build the cells, movements, conflict regions, lanes, reversible pairs and signals of a network."""
    cut = cut_roads(streets, settings, settings.step)
    control = node_controls(streets.network, settings, streets.junction)
    needs_junctions = (follows_today(control, settings) | (control == records.SIGNALS)).any()
    needs_junctions |= settings.geometry == "real" and streets.ring.any()
    today = find_junctions(streets, settings, control) if needs_junctions else None
    control = today.control if today else control
    timetable = plan_changes(streets, settings, cut)
    links = _links(streets, settings, cut)
    links["control"] = control[links["node"]]
    pairs = _pair_up(links, streets.pairs)
    np.maximum.at(links["most_lanes"], timetable.links["link"], timetable.links["lanes"])

    movements = _movements(streets, settings, cut)
    movements["exit_cell"] = links["first_cell"][np.maximum(streets.to_link, 0)]
    has_regions = control != records.UNCONTROLLED
    if today:
        has_regions &= ~today.as_today | today.in_turn | (control >= records.FCFS)
    clocks = _place_regions(streets, settings, has_regions, links, movements)
    clocks = _place_throats(streets, settings, movements, clocks)
    exits = find_exit_lanes(streets, settings)
    lanes = mark_lanes(streets, settings, links, movements, links_with_exit_lanes(streets, exits))
    movements["limited"] = (movements["headway"] > 0) | (movements["throat"] != NONE)
    reserves = (links["control"] >= records.FCFS)[streets.from_link] & (settings.geometry == "real")
    movements["books_ahead"][reserves] = near_steps(settings.step) - 1
    movements["books_ahead"][
        np.isin(streets.from_link, streets.from_link[timetable.movements["movement"]])
    ] = 0
    movements["limited"][timetable.movements["movement"]] = True

    feeders = _place_feeders(streets, settings, today, links, movements)

    cells = np.zeros(int(links["last_cell"].max(initial=0)) + 1, np.int16)
    cells[spans(links["first_cell"], cut.cells)] = np.repeat(cut.lanes, cut.cells)
    reversing = streets.pairs[: None if lane_control_code(settings) != records.FIXED_LANES else 0]
    jams = np.zeros(len(links), JAM)
    jams["stalled_at"] = jams["crept_at"] = jams["crowded_at"] = jams["held_up_at"] = NONE
    jams["exit_refused_at"] = NONE
    supply = Supply(
        links=links,
        cells=cells,
        movements=movements,
        lanes=lanes,
        pairs=pairs,
        watched=np.union1d(streets.from_link[np.isin(streets.to_link, reversing)], reversing).astype(
            np.uint32
        ),
        signals=np.zeros(0, SIGNAL),
        windows=np.zeros(0, WINDOW),
        signs=np.zeros(0, SIGN),
        conflicts=np.zeros(0, CONFLICT),
        streams=np.zeros(0, STREAM),
        stop_lines=np.zeros(0, STOP_LINE),
        mixing=_mixing(streets, settings, movements),
        holds=np.zeros(len(links) if (control == records.ADAPTIVE).any() else 0, records.HOLD),
        feeders=feeders,
        jams=jams,
        controllers=np.zeros(0, CONTROLLER),
        phases=np.zeros(0, PHASE),
        approaches=np.zeros(0, np.uint32),
        link_changes=timetable.links,
        movement_changes=timetable.movements,
        speeds=timetable.speeds,
        motorways=np.zeros(0, MOTORWAY),
        pieces=np.zeros((0, PIECES), PIECE),
        weaves=np.zeros(0, WEAVE),
        exit_queues=np.zeros(0, EXIT_QUEUE),
        region_count=clocks,
    )
    supply = with_motorways(supply, streets, settings, cut, exits)
    notes = [*streets.notes, *capacity_notes(streets, cut, settings.step), *(today.notes if today else ())]
    notes += lane_notes(streets.network, settings.step)
    notes += motorway_notes(supply, settings)
    notes += human_notes(settings, bool((control >= records.FCFS).any()))
    lights, timings = (with_junctions(supply, today, settings), today.timings) if today else (None, [])
    supply = lights.supply(timings) if lights else supply
    return Layout(supply, streets, cut, control[streets.junction], lights, timings, timetable, notes)


def _movements(streets: Streets, settings: Settings, cut: Cut) -> Array:
    movements = np.zeros(len(streets.from_link), records.MOVEMENT)
    movements["from_link"], movements["to_link"] = streets.from_link, streets.to_link
    movements["free_ticks"] = cut.free_ticks
    movements["signal"] = NONE
    movements["sign"] = NONE
    stated_vph = streets.per_movement(streets.user_movements["capacity_vph"].to_numpy(float), np.minimum)
    movements["headway"] = (
        3600 / settings.step / stated_vph / capacity_factors(settings, _speeds(streets)[streets.from_link])
    )
    return movements


def _speeds(streets: Streets) -> Array:
    """Give each link's free speed; 0 for an origin."""
    speed = streets.network.links["free_speed_mps"].to_numpy(float)[streets.roads.first_row]
    return np.append(speed, 0.0)[streets.link_road]


def _first_cells(cells: Array, node: Array) -> Array:
    """Lay the links' cells end to end. Some nodes begin a new block, so that threads can part there."""
    first = np.cumsum(cells) - cells
    starts = np.flatnonzero(np.diff(node, prepend=NONE))
    for seam in starts[:: len(starts) // _SEAMS + 1]:
        first[seam:] += -first[seam] % WIDTH
    return first


def _links(streets: Streets, settings: Settings, cut: Cut) -> Array:
    links = np.zeros(len(streets.link_road), records.LINK)
    links["node"] = streets.link_node
    links["is_origin"] = streets.link_road == NONE
    links["signal"] = NONE
    links["head"] = links["tail"] = records.NOBODY
    for name in ("free_steps", "lanes", "lane_capacity", "lane_storage", "wave_ratio"):
        links[name] = getattr(cut, name)
    links["storage"] = cut.lane_storage * cut.lanes * cut.cells
    links["first_cell"] = _first_cells(cut.cells, streets.link_node)
    links["last_cell"] = links["first_cell"] + cut.cells - 1
    links["first_movement"] = np.searchsorted(streets.from_link, np.arange(len(links)))
    links["end_movement"] = np.searchsorted(streets.from_link, np.arange(len(links)), side="right")
    for name in ("head_share", "tail_share"):
        links[name] = np.append(getattr(streets.legs, name), 1.0)[streets.link_road]
    links["most_lanes"] = cut.lanes
    return links


def _mixing(streets: Streets, settings: Settings, movements: Array) -> Array:
    mixing = np.zeros(len(streets.link_road), MIXING)
    mixing["human_time"] = headway_ratio(settings, _speeds(streets), HUMAN_REACTION_S)
    mixing["automated_time"] = headway_ratio(settings, _speeds(streets), settings.automated_reaction_s)
    np.bitwise_or.at(mixing["all_regions"], streets.from_link, movements["regions"])
    return mixing


def _place_regions(
    streets: Streets, settings: Settings, wanted: Array, links: Array, movements: Array
) -> int:
    """Give each movement its conflict regions, point each link at its node's, and count them."""
    legs, masks = streets.legs, np.zeros(len(movements), np.int64)
    entry, exit = np.append(legs.at_head, 0)[streets.from_road], np.append(legs.at_tail, 0)[streets.to_road]
    left_hand, split = settings.driving_side == "left", settings.geometry == "real"
    count = np.zeros(len(wanted), np.int64)
    for node, here in streets.movements_by_node(legs.crossing & wanted).items():
        here = here[streets.to_link[here] >= 0]
        if ways := list(zip(entry[here].tolist(), exit[here].tolist(), strict=True)):
            regions = regions_of(frozenset(ways), int(legs.at_node[node]), left_hand, split)
            masks[here] = 1 if legs.unplaced[node] else [regions[way] for way in ways]
            count[node] = int(masks[here].max()).bit_length()
    movements["regions"] = masks
    movements["region_count"] = sum((masks >> bit) & 1 for bit in range(int(count.max(initial=0))))
    # A block of clocks is written whole, so each node has whole blocks.
    is_first = np.diff(links["node"], prepend=NONE) != 0
    size = -(-count[links["node"][is_first]] // records.BLOCK) * records.BLOCK
    links["first_region"] = (np.cumsum(size) - size)[np.cumsum(is_first) - 1]
    return int(size.sum())


def _place_throats(streets: Streets, settings: Settings, movements: Array, clocks: int) -> int:
    """Give a clock to the narrowest road of each movement inside an intersection. Count all clocks."""
    road, roads = streets.user_movements["road"].to_numpy(), streets.roads
    by_width = np.argsort(roads.capacity_vph, kind="stable")
    rank = np.append(np.where(streets.inside, np.argsort(by_width), len(roads)), len(roads))
    narrowest = streets.per_movement(rank[road], np.minimum)
    has_one = narrowest < len(roads)
    used, number = np.unique(narrowest[has_one], return_inverse=True)
    movements["throat"] = NONE
    movements["throat"][has_one] = clocks + number
    movements["throat_headway"][has_one] = (
        3600 / settings.step / roads.capacity_vph[by_width[narrowest[has_one]]]
    )
    return clocks + len(used)


def _place_feeders(
    streets: Streets, settings: Settings, today: Junctions | None, links: Array, movements: Array
) -> Array:
    """List the movements that belong to each link's approach, and point the links at theirs."""
    controlled = (movements["regions"] > 0) | (today.controlled if today else False)
    feeders = find_feeders(streets, controlled) if settings.geometry == "real" else {}
    starts = offsets(np.array([len(own) for own in feeders.values()], int))
    links["first_feeder"][list(feeders)], links["end_feeder"][list(feeders)] = starts[:-1], starts[1:]
    return np.array([movement for own in feeders.values() for movement in own], np.uint32)


def _pair_up(links: Array, pair_links: Array) -> Array:
    pair_links = pair_links[np.argsort(pair_links[:, 0])]
    pairs = np.zeros(len(pair_links), records.PAIR)
    pairs["forward"], pairs["backward"] = pair_links.T
    pairs["total"] = links["lanes"][pair_links].sum(axis=1)
    pairs["first"] = pairs["middle"] = pairs["last"] = links["lanes"][pairs["forward"]]
    links["most_lanes"][pair_links] = pairs["total"][:, None] - 1
    pairs["changed_at"] = -(2**30)
    pairs["wanted"] = NONE
    pairs["short"] = ((links["last_cell"] - links["first_cell"])[pair_links] < 2).any(axis=1)
    return pairs
