"""Separate two-way avenues, whose queues have a known size."""

import pandas as pd

from tests.helpers.results import AWKWARD

LANE_VPH, PEAK_H = 900, 0.5
# The name of each avenue, and the vehicles in an hour that go east and west.
AVENUES = {
    "calm": ("Calm Road", 200, 200),
    "light": (AWKWARD[1], 200, 2200),
    'he"avy\\': (AWKWARD[0], 2600, 200),
}


def queue_hours(demand_vph):
    """The delay at two lanes, none of which is left at three."""
    vehicles = demand_vph * PEAK_H
    return vehicles * (vehicles / (2 * LANE_VPH) - PEAK_H) / 2


def link_rows(name, a, b, street="", lanes=2, length=500):
    return [
        (f"{name}{way}", street, *ends, True, length, 50, lanes, LANE_VPH)
        for way, ends in (("+", (a, b)), ("-", (b, a)))
    ]


def tables(nodes, links, demand):
    road = [
        "link_id",
        "name",
        "from_node_id",
        "to_node_id",
        "directed",
        "length",
        "free_speed",
        "lanes",
        "capacity",
    ]
    return {
        "config": {"long_length": "meter", "speed": "kph"},
        "node": pd.DataFrame(nodes, columns=["node_id", "x_coord", "y_coord", "zone_id"]),
        "link": pd.DataFrame(links, columns=road),
        "demand": pd.DataFrame(demand, columns=["o_zone_id", "d_zone_id", "volume", "start_s", "end_s"]),
    }


def avenues():
    """Each is a chain of two links in both directions, with a peak from 7:00."""
    nodes, links, demand = [], [], []
    for row, (key, (name, east, west)) in enumerate(AVENUES.items()):
        a, b, c = (f"{end}{row}" for end in "wme")
        nodes += [(a, 0, 300 * row, a), (b, 500, 300 * row, None), (c, 1000, 300 * row, c)]
        links += link_rows(f"{key}1", a, b, name) + link_rows(f"{key}2", b, c, name)
        peak = 7 * 3600, (7 + PEAK_H) * 3600
        demand += [(a, c, east * PEAK_H, *peak), (c, a, west * PEAK_H, *peak)]
    return tables(nodes, links, demand)


def write_avenues(folder):
    folder.mkdir()
    for name, table in avenues().items():
        pd.DataFrame([table] if name == "config" else table).to_csv(folder / f"{name}.csv", index=False)
    return folder
