"""Meter a ramp with ALINEA (Papageorgiou, Hadj-Salem and Blosseville, 1991)."""

import pandas as pd

import dta

NODES = [
    ("a", 0, 0, "A"),
    ("b", 3700, 0, ""),
    ("m", 4000, 0, ""),
    ("f", 6000, 0, "F"),
    ("r", 3400, -250, "R"),
]
LINKS = [
    ("before", "a", "b", 3700, 110, 2, 2100, "motorway"),
    ("detector", "b", "m", 300, 110, 2, 2100, "motorway"),
    ("after", "m", "f", 2000, 110, 2, 2100, "motorway"),
    ("ramp", "r", "m", 650, 60, 1, 1600, "motorway_link"),
]
LINK_COLUMNS = "link_id from_node_id to_node_id length free_speed lanes capacity facility_type"
MOTORWAY = {
    "config": pd.DataFrame({"long_length": ["meter"], "speed": ["kph"]}),
    "node": pd.DataFrame(NODES, columns=["node_id", "x_coord", "y_coord", "zone_id"]),
    "link": pd.DataFrame(LINKS, columns=LINK_COLUMNS.split()),
    "demand": pd.DataFrame({"o_zone_id": ["A", "R"], "d_zone_id": "F", "volume": [3600, 900]}),
}


class Alinea:
    """Raise the rate while the density at the merge is under its target, and else lower it."""

    target = 30.0  # vehicles a km and lane: just over the 28 at which capacity is reached
    gain = 10.0  # veh/h for each of those

    def __init__(self):
        self.rate = 900.0

    def __call__(self, sim):
        links = sim.links
        merge = links.index("detector")
        density = links.vehicles[merge] / links.lanes[merge] / links.length_m[merge] * 1000
        self.rate = min(max(self.rate + self.gain * (self.target - density), 200.0), 1600.0)
        sim.set_rate("ramp", self.rate)


def mean_trips_s(**settings):
    """Give the mean trip without a meter and with it. The wait on the ramp counts."""
    plain = dta.run(MOTORWAY, policy="existing", **settings)
    metered = dta.run(MOTORWAY, policy="existing", controller=Alinea(), control_interval_s=30, **settings)
    return plain.summary["mean_travel_time_s"], metered.summary["mean_travel_time_s"]


if __name__ == "__main__":
    for drop in (0.0, 0.08):
        print(
            "capacity drop {}: {:.0f} s without a meter, {:.0f} s with".format(
                drop, *mean_trips_s(capacity_drop=drop)
            )
        )
