"""Large inputs: copies of a project, and a generated demand for a real network.

As a command, it writes a network with a million trips in two hours, to be run with true times.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.reporting import folder, options, start
from dta.cli.convert import check_network_target, write_network
from dta.formats import read_project
from dta.network.model import Network, Project
from dta.support.arrays import Array
from dta.support.errors import require

_REGION = 1_000_000, 7200.0, 900.0  # trips, their period and their mean time


def copies(project: Project, count: int) -> Project:
    """Put disjoint copies of a network and its demand into one project. Signal plans are left out."""
    network = project.network

    def stacked(table: pd.DataFrame, ids: tuple[str, ...], nodes: tuple[str, ...] = ()) -> pd.DataFrame:
        parts = [
            table.assign(
                **{column: f"{copy}_" + table[column] for column in ids},
                **{column: table[column] + copy * len(network.nodes) for column in nodes},
            )
            for copy in range(count)
        ]
        return pd.concat(parts, ignore_index=True)

    shifts = [copy * len(network.links) for copy in range(count)]
    many = replace(
        network,
        nodes=stacked(network.nodes, ("node_id",)),
        links=stacked(network.links, ("link_id",), ("from_node", "to_node")),
        zones=stacked(network.zones, ("zone_id",), ("node",)),
        banned_turns=frozenset((a + shift, b + shift) for a, b in network.banned_turns for shift in shifts),
        signal_plans={},
    )
    return Project(many, stacked(project.demand, ("origin", "destination")), defaults=project.defaults)


def gravity_demand(
    network: Network, trips: int, duration_s: float, mean_free_flow_s: float, seed: int = 1
) -> pd.DataFrame:
    """Draw whole trips among all zones, spread evenly over `duration_s`.

    Each zone has a random size, and sends trips in proportion to it. They go to other zones in proportion to
    `size * exp(-free-flow time / scale)`, with the scale at which the mean trip takes `mean_free_flow_s`.
    """
    random = np.random.default_rng(seed)
    zones = network.zones.drop_duplicates("zone_id")
    times_s = _free_flow_times(network, zones["node"].to_numpy())
    np.fill_diagonal(times_s, np.inf)
    size = random.lognormal(sigma=0.5, size=len(zones))

    def shares(scale_s: float) -> Array:
        pull = size * np.exp(-times_s / scale_s)
        flows = size[:, None] * pull / np.maximum(pull.sum(axis=1, keepdims=True), 1e-300)
        return flows / flows.sum()

    low_s = mean_free_flow_s / 20
    high_s = mean_free_flow_s * 20
    finite_s = np.nan_to_num(times_s, posinf=0)
    while high_s / low_s > 1.001:
        middle_s = (low_s * high_s) ** 0.5
        too_long = (shares(middle_s) * finite_s).sum() > mean_free_flow_s
        low_s, high_s = (low_s, middle_s) if too_long else (middle_s, high_s)
    counts = random.multinomial(trips, shares(low_s).ravel()).reshape(times_s.shape)
    origin, destination = np.nonzero(counts)
    ids = zones["zone_id"].to_numpy()
    columns = {"origin": ids[origin], "destination": ids[destination], "start_s": 0.0, "end_s": duration_s}
    return pd.DataFrame(columns | {"trips": counts[origin, destination].astype(float)})


def _free_flow_times(network: Network, nodes: Array) -> Array:
    """Give the shortest times among `nodes`. A centroid is entered at a twin, so no path crosses it."""
    sparse, graphs = (require(module, "bench") for module in ("scipy.sparse", "scipy.sparse.csgraph"))
    links, count = network.links, len(network.nodes)
    arrival = np.arange(count) + count * network.nodes["centroid"].to_numpy(bool)
    time_s = (links["length_m"] / links["free_speed_mps"]).mask(links["connector"], 0).clip(lower=1e-6)
    fastest = time_s.groupby([links["from_node"], arrival[links["to_node"]]]).min()
    ends = tuple(fastest.index.get_level_values(level) for level in (0, 1))
    graph = sparse.csr_matrix((fastest.to_numpy(), ends), shape=(2 * count, 2 * count))
    return graphs.dijkstra(graph, indices=nodes)[:, arrival[nodes]]


def _write_region(args: argparse.Namespace) -> None:
    target = check_network_target(args.out, args.overwrite)
    project = read_project(args.source)
    demand = gravity_demand(project.network, *_REGION)
    write_network(replace(project, demand=demand), {"step_s": "auto"}, target)


if __name__ == "__main__":
    parser = options("generated", __doc__, repeats=0, austin=False)
    parser.add_argument("source", type=folder, metavar="FOLDER", help="a network, such as the Twin Cities")
    parser.add_argument("out", metavar="OUT", help="a new folder")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier one")
    start(parser, _write_region)
