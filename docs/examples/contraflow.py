"""Turn a whole street outward for an evacuation, once the last car has come in."""

import pandas as pd

import dta

STREET = {
    "config": pd.DataFrame({"long_length": ["meter"], "speed": ["kph"]}),
    "node": pd.DataFrame(
        {"node_id": ["town", "inland"], "x_coord": [0, 5000], "y_coord": 0, "zone_id": [1, 2]}
    ),
    "link": pd.DataFrame(
        {"link_id": ["out", "in"], "from_node_id": ["town", "inland"], "to_node_id": ["inland", "town"]}
    ).assign(length=5000, free_speed=60, lanes=2, capacity=1600),
    "demand": pd.DataFrame(
        {"o_zone_id": [1, 2], "d_zone_id": [2, 1], "volume": [9000, 100], "start_s": 0, "end_s": [3600, 900]}
    ),
}


def evacuate(lanes):
    """Step through the evacuation, and give its result."""
    sim = dta.Simulation(STREET, policy="existing")
    sim.set_lanes("out", lanes)  # the other direction keeps a lane for as long as somebody needs it
    while not sim.done:
        links = sim.step(900).links
        out = links.index("out")
        print(f"{sim.time_s / 60:3.0f} min: {links.lanes[out]} lanes, {links.flow_vph[out]:,.0f} veh/h")
    return sim.result()


if __name__ == "__main__":
    for lanes in (2, 4):
        print(f"With {lanes} lanes, all are out after {evacuate(lanes).summary['end_s'] / 60:.0f} min.")
