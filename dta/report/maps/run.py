"""The map of a run: its layers by period, its queues at origins, and with a trace its vehicles."""

from typing import Any

import numpy as np

from dta.report.maps.basemap import BaseMap, tile_data
from dta.report.maps.junctions import junction_data, zone_data
from dta.report.maps.layers import Layer, map_card, marked
from dta.report.maps.measures import SCALES, measures
from dta.report.maps.plane import Plane, hand_of
from dta.report.maps.traffic import traffic_data
from dta.report.markup import Html
from dta.report.style import SKY, clock
from dta.results.result import Result
from dta.results.totals import by_period, origin_queues, road_rows

_MOST_FRAMES, _MOST_VALUES = 120, 200_000
_WIDER = "Wider lines carry more vehicles."
_PEAK = "The whole run shows each road's highest period."
_LAYERS: dict[str, dict[str, Any]] = {
    "volume": {"name": "Vehicles entering"},
    "delay": {"name": "Delay per vehicle", "button": "Delay", "unit": "s", "digits": 1, "note": _WIDER},
    "speed": {"name": "Speed", "button": "Speed", "unit": "km/h", "note": _WIDER, "low_on_top": True},
    "density": {"name": "Density per lane", "button": "Density", "unit": "veh/km", "note": _PEAK},
    "load": {"name": "Volume/capacity", "button": "Volume/capacity", "digits": 2, "note": _PEAK},
    "lanes": {
        "name": "Lanes gained",
        "button": "Reversed lanes",
        "digits": 2,
        "signed": True,
        "width": "",
        "without": "fixed lanes",
        "note": "Turn bays count for their share of the length.",
    },
}


def run_map(result: Result, plane: Plane | None, base_map: BaseMap | None) -> Html:
    """Make the map, with as many periods as a page of a few megabytes holds."""
    if plane is None:
        return map_card(None, result.roads, 1, [])
    fine = by_period(result)
    most = int(np.clip(_MOST_VALUES // len(plane.rows), 8, _MOST_FRAMES))
    periods = fine.merged(-(-(len(fine.edges_s) - 1) // most))
    layers = [
        Layer(key, values=table[plane.rows], scale=SCALES.get(key), **_LAYERS[key])
        for key, table in measures(result, periods).items()
    ]
    waiting = origin_queues(result, fine.edges_s)[plane.rows]
    waiting = np.column_stack([waiting.max(axis=1), waiting[:, np.isin(fine.edges_s, periods.edges_s[1:])]])
    layers.append(Layer("waiting", "Origin queue", np.where(waiting[:, :1] > 0, waiting, np.nan), without=""))
    locked = [link for cycle in result.summary["gridlock_cycles"] for link in cycle]
    return map_card(
        plane,
        result.roads,
        hand_of(result),
        layers,
        [clock(time_s) for time_s in periods.edges_s],
        marked=marked(plane, road_rows(result, locked), SKY, "gridlock at the end"),
        traffic=traffic_data(result, plane, periods.edges_s),
        junctions=junction_data(result, plane),
        zones=zone_data(result, plane),
        tiles=base_map and tile_data(base_map, plane),
    )
