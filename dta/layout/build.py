"""Cut a network into the flat arrays of the kernels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dta.layout.controls import lane_control_code, node_controls
from dta.layout.movements import NONE, list_movements
from dta.layout.pairs import find_pairs
from dta.layout.regions import Legs, find_legs, swept_regions
from dta.layout.signals import time_signals
from dta.loading import records
from dta.loading.records import Supply
from dta.network.model import METRES_PER_MILE, Network
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Problem, refuse
from dta.support.limits import MAX_CELLS

_UNLIMITED = 1e15


@dataclass(frozen=True)
class Layout:
    """A `Supply`, and the way back from its indices to the user's network."""

    supply: Supply
    movements: pd.DataFrame  # `list_movements`, in the order of `Supply.moves`
    link_row: Array  # for each link of the supply, its row in `Network.links`; NONE for an origin queue
    link_origin: Array  # the zone of an origin queue; NONE for a road
    free_steps: Array  # the cells of a road; 0 for an origin queue
    zone_ids: Array
    node_control: Array
    notes: list[Problem]


def lay_out(network: Network, settings: Settings) -> Layout:
    """Build the cells, movements, conflict regions, reversible pairs and signals of a network."""
    legs = find_legs(network)
    movements = list_movements(network)
    pair_rows, pair_notes = find_pairs(network, settings)

    # Each road is a link, and so is each movement that leaves a zone: a queue of its own.
    roads = np.flatnonzero(~network.links["connector"].to_numpy(bool))
    starts = np.flatnonzero(movements["origin"] != NONE)
    node = np.concatenate([network.links["to_node"].to_numpy()[roads], movements["node"].to_numpy()[starts]])
    order = np.argsort(node, kind="stable")
    road_link, start_link = np.split(np.argsort(order), [len(roads)])
    link_row, link_origin = np.full(len(node), NONE), np.full(len(node), NONE)
    link_row[road_link], link_origin[start_link] = roads, movements["origin"].to_numpy()[starts]
    link_of_row = np.full(len(network.links), NONE)
    link_of_row[roads] = road_link
    from_link = link_of_row[movements["from_row"]]
    from_link[starts] = start_link
    movements = movements.iloc[np.argsort(from_link, kind="stable")].reset_index(drop=True)

    links = np.zeros(len(node), records.LINK)
    links["node"] = node[order]
    links["is_origin"] = link_row == NONE
    links["head"] = links["tail"] = links["frontier"] = records.NOBODY
    cells, notes = _cut_cells(network, settings, links, link_row, pair_rows)
    moves = _connect(settings, legs, links, movements, np.sort(from_link), link_of_row)
    pairs = _pair_up(links, link_of_row[pair_rows])

    control = node_controls(network, settings)
    links["control"] = control[links["node"]]
    if lane_control_code(settings) != records.FIXED_LANES:
        feeds_pair = np.isin(moves["to_link"], link_of_row[pair_rows])
        links["watched"][moves["from_link"][feeds_pair]] = True
    signals, windows, signal_notes = time_signals(network, settings, legs, control, movements, links, moves)
    return Layout(
        supply=Supply(links, cells, moves, pairs, signals, windows, int(legs.at_node.sum())),
        movements=movements,
        link_row=link_row,
        link_origin=link_origin,
        free_steps=np.where(links["is_origin"], 0, links["last_cell"] - links["first_cell"] + 1).astype(
            np.int64
        ),
        zone_ids=network.zones["zone_id"].drop_duplicates().to_numpy(object),
        node_control=control,
        notes=[*legs.notes, *pair_notes, *notes, *signal_notes],
    )


def _cut_cells(
    network: Network, settings: Settings, links: Array, link_row: Array, pair_rows: Array
) -> tuple[Array, list[Problem]]:
    """Fill in the physics of each link and give its cells. An origin queue is one cell without limits."""
    is_road = link_row != NONE
    roads = network.links.iloc[link_row[is_road]]
    speed = roads["free_speed_mps"].to_numpy(float)
    cell_m = speed * settings.step_s
    fewest = np.maximum(settings.min_cells, 2 * np.isin(link_row[is_road], pair_rows))
    count: Array = np.ones(len(links))
    count[is_road] = np.maximum(fewest, np.floor(roads["length_m"].to_numpy(float) / cell_m + 0.5))
    if not count.sum() <= MAX_CELLS:
        raise refuse(
            f"the roads need {count.sum():,.0f} cells, and the limit is {MAX_CELLS:,} (the longest is link "
            f"{roads['link_id'].iloc[np.argmax(count[is_road])]})",
            "Check the units of length and speed, or raise step_s.",
        )
    count = count.astype(np.int64)
    links["last_cell"] = np.cumsum(count) - 1
    links["first_cell"] = links["last_cell"] - count + 1

    ratio = np.minimum(np.nan_to_num(roads["wave_speed_mps"].to_numpy(float) / speed, nan=0.5), 1.0)
    ratio = np.full(len(roads), settings.wave_speed_ratio or np.where(ratio > 0, ratio, 0.5))
    capacity = roads["capacity_vph"].to_numpy(float) * settings.capacity_factor * settings.step_s / 3600
    storage = np.maximum(settings.jam_density_vpmpl / METRES_PER_MILE * cell_m, 1.0)
    lanes = roads["lanes"].to_numpy(np.int64)
    links["lanes"] = links["wave_ratio"] = 1
    links["lane_capacity"] = links["lane_storage"] = _UNLIMITED
    links["lanes"][is_road], links["wave_ratio"][is_road] = lanes, ratio
    links["lane_capacity"][is_road], links["lane_storage"][is_road] = capacity, storage
    links["storage"] = links["lane_storage"] * links["lanes"] * count

    cells = np.zeros(count.sum(), records.CELL)
    cells["lanes"] = np.repeat(links["lanes"], count)
    cells["capacity"] = np.repeat(links["lane_capacity"] * links["lanes"], count)
    cells["storage"] = np.repeat(links["lane_storage"] * links["lanes"], count)

    # The peak of the flow-density triangle; and a whole vehicle needs a free place before it can enter.
    most = np.minimum(storage * ratio / (1 + ratio), np.floor(storage * lanes + 1e-9) / (2 * lanes))
    notes = []
    if (short := np.flatnonzero(most < 0.99 * capacity)).size:
        message = (
            f"{len(short)} roads cannot reach their capacity at their speed and the jam density (link "
            f"{roads['link_id'].iloc[short[0]]} carries about {most[short[0]] * 3600 / settings.step_s:.0f} "
            "veh/h/lane)"
        )
        remedy = "Check their speeds, or raise wave_speed_ratio or jam_density_vpmpl."
        notes.append(Problem(message, remedy=remedy, severity="warning"))
    return cells, notes


def _connect(
    settings: Settings,
    legs: Legs,
    links: Array,
    movements: pd.DataFrame,
    from_link: Array,
    link_of_row: Array,
) -> Array:
    """Give the movement records, and point each link at its movements and its node's regions."""
    node, before, after, origin, destination = (
        movements[name].to_numpy() for name in ("node", "from_row", "to_row", "origin", "destination")
    )
    moves = np.zeros(len(movements), records.MOVE)
    moves["from_link"] = from_link
    moves["to_link"] = np.where(destination == NONE, link_of_row[after], ~destination)
    crosses = (origin == NONE) & (destination == NONE) & legs.crossing[node]
    swept = swept_regions(
        legs.at_head[before[crosses]],
        legs.at_tail[after[crosses]],
        legs.at_node[node[crosses]],
        settings.driving_side == "left",
    )
    moves["regions"][crosses] = np.where(legs.unplaced[node[crosses]], 1, swept)
    moves["region_count"] = sum((moves["regions"] >> bit) & 1 for bit in range(32))
    links["first_move"] = np.searchsorted(from_link, np.arange(len(links)))
    links["end_move"] = np.searchsorted(from_link, np.arange(len(links)), side="right")
    links["first_region"] = (np.cumsum(legs.at_node) - legs.at_node)[links["node"]]
    return moves


def _pair_up(links: Array, pair_links: Array) -> Array:
    pair_links = pair_links[np.argsort(pair_links[:, 0])]
    pairs = np.zeros(len(pair_links), records.PAIR)
    pairs["forward"], pairs["backward"] = pair_links.T
    pairs["total"] = links["lanes"][pair_links].sum(axis=1)
    pairs["first"] = pairs["middle"] = pairs["last"] = links["lanes"][pairs["forward"]]
    pairs["changed_at"] = -2
    pairs["short"] = ((links["last_cell"] - links["first_cell"])[pair_links] < 2).any(axis=1)
    return pairs
