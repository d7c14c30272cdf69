"""What detectors could see of a loading, as arrays beside the user's ids."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from dta.live import survey
from dta.live.places import Places
from dta.loading.loader import Loading
from dta.support.arrays import Array


@dataclass(frozen=True)
class _Readings:
    index: Callable[[Any], int] = field(repr=False)  # gives the place of an id in the arrays

    def frame(self) -> pd.DataFrame:
        """Give the arrays as a table."""
        columns = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return pd.DataFrame({name.replace("ids", "id"): values for name, values in columns.items()})


@dataclass(frozen=True)
class Links(_Readings):
    ids: Array
    length_m: Array
    lanes: Array
    storage: Array
    vehicles: Array
    queue: Array
    origin_queue: Array
    flow_vph: Array
    speed_mps: Array
    wait_s: Array
    pressure: Array


@dataclass(frozen=True)
class Turns(_Readings):
    node_ids: Array
    from_link_ids: Array
    to_link_ids: Array
    vehicles: Array
    queue: Array
    flow_vph: Array
    speed_mps: Array
    wait_s: Array
    longest_wait_s: Array
    pressure: Array


@dataclass(frozen=True)
class Lights(_Readings):
    ids: Array
    phase_count: Array
    phase: Array
    green_s: Array
    may_change: Array
    turns: list[list[Array]] = field(repr=False)


def pressures(loading: Loading) -> Array:
    """Give (32) for every movement, as `loading/pressure.py` does for one."""
    links, movements = loading.state.links, loading.state.movements
    from_link, to_link = movements["from_link"], movements["to_link"]
    vehicles = np.maximum(links["count"], 1)
    fed = np.append(0, np.cumsum(movements["count"][loading.supply.feeders]))
    further_back = fed[links["end_feeder"]] - fed[links["first_feeder"]]
    ahead = np.where(to_link >= 0, (links["squares"] / vehicles)[np.maximum(to_link, 0)], 0.0)
    return movements["count"] * (1 + further_back / vehicles)[from_link] - ahead


def flows_vph(loading: Loading, since: int) -> Array:
    seconds = max(loading.step - since, 1) * loading.params.step_s
    return survey.count_passed(loading, since) * 3600 / seconds


def _speed_shares(pace: Array, vehicles: Array) -> Array:
    """Give the mean speed over the free speed. Those who queue count as standing."""
    return np.where(vehicles > 1e-9, pace / np.maximum(vehicles, 1e-9), 1.0)


def read_links(places: Places, loading: Loading, since: int) -> Links:
    """Where links are joined into one road, its queue fills the last ones, and the rest is spread evenly."""
    streets, links, link = places.streets, loading.state.links, places.link
    table, step_s = survey.survey_movements(loading), loading.params.step_s

    def total(by_movement: Array) -> Array:
        return np.bincount(streets.from_link, by_movement, len(links))[link]

    count, queue, flow_vph = (
        total(table[survey.VEHICLES]),
        total(table[survey.QUEUE]),
        total(flows_vph(loading, since)),
    )
    own = links[link]
    lanes = lanes_now(loading)[link]
    cells = own["last_cell"] - own["first_cell"] + 1
    storage = own["lane_storage"] * cells * lanes
    share, beyond = places.stretches
    room = storage - flow_vph * step_s / 3600 * cells / own["wave_ratio"] - (count - queue)
    reach = (queue / np.maximum(room, 1e-9)).clip(1e-9, 1.0)
    in_queue = (reach - beyond).clip(0, share) / reach
    vehicles = (count - queue) * share + queue * in_queue

    from_origin = (streets.from_road < 0) & (streets.to_link >= 0)
    at_origins = np.bincount(streets.to_link[from_origin], table[survey.VEHICLES][from_origin], len(links))
    network_links = streets.network.links
    return Links(
        index=places.place_of_link,
        ids=places.link_ids.copy(),
        length_m=network_links["length_m"].to_numpy(float)[places.rows],
        lanes=lanes,
        storage=storage * share,
        vehicles=vehicles,
        queue=queue * in_queue,
        origin_queue=at_origins[link] * (share + beyond > 1 - 1e-6),
        flow_vph=flow_vph,
        speed_mps=network_links["free_speed_mps"].to_numpy(float)[places.rows]
        * _speed_shares(total(table[survey.PACE]) * share, vehicles),
        wait_s=total(table[survey.WAIT_S]) * in_queue,
        pressure=total(pressures(loading) * table[survey.VEHICLES]) / np.maximum(count, 1),
    )


def lanes_now(loading: Loading) -> Array:
    """Give the lanes of each link's middle cells."""
    state = loading.state
    lanes = state.cell_lanes[state.links["first_cell"]].astype(np.int64)
    lanes[state.pairs["forward"]] = state.pairs["middle"]
    lanes[state.pairs["backward"]] = state.pairs["total"] - state.pairs["middle"]
    return lanes


def read_turns(places: Places, loading: Loading, since: int) -> Turns:
    streets, turns = places.streets, places.turns
    table = survey.survey_movements(loading)[:, turns]
    rows = streets.roads.last_row[streets.from_road[turns]]
    return Turns(
        index=places.place_of_turn,
        node_ids=places.turn_node_ids.copy(),
        from_link_ids=places.from_link_ids.copy(),
        to_link_ids=places.to_link_ids.copy(),
        vehicles=table[survey.VEHICLES],
        queue=table[survey.QUEUE],
        flow_vph=flows_vph(loading, since)[turns],
        speed_mps=streets.network.links["free_speed_mps"].to_numpy(float)[rows]
        * _speed_shares(table[survey.PACE], table[survey.VEHICLES]),
        wait_s=table[survey.WAIT_S],
        longest_wait_s=table[survey.LONGEST_WAIT_S],
        pressure=pressures(loading)[turns],
    )


def read_lights(places: Places, loading: Loading, first_step: int) -> Lights:
    table = survey.survey_lights(loading, first_step)
    return Lights(
        index=places.place_of_light,
        ids=places.light_ids.copy(),
        phase_count=loading.state.controllers["phase_count"].astype(np.int64),
        phase=table[survey.PHASE].astype(np.int64),
        green_s=table[survey.GREEN_S],
        may_change=table[survey.MAY_CHANGE] > 0,
        turns=places.green_turns,
    )
