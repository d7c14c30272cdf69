"""Give test networks their classes of vehicles."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dta.network.model import UseRule
from tests.helpers.networks import changed


def mixed(project, **shares):
    """Hand a share of every flow to each named class. The rest are cars."""
    shares["car"] = 1 - sum(shares.values())
    demand = project.demand
    parts = [
        demand.assign(trips=demand["trips"] * share, use=name) for name, share in shares.items() if share
    ]
    return replace(project, demand=pd.concat(parts, ignore_index=True))


def with_random_rules(project, seed):
    """Ban lorries from some roads and turns, also for a while, and reserve some lanes."""
    random, links = np.random.default_rng(seed), project.network.links
    roads = links[~links["connector"]]
    no_lorries = ("all", "no_truck")
    rules = []
    for road in roads.itertuples():
        exits = roads.index[roads["from_node"] == road.to_node]
        choices = [
            UseRule("only", road.Index, no_lorries),
            UseRule("only", road.Index, no_lorries, start_s=200, end_s=500),
            UseRule("only", road.Index, no_lorries, onto=int(random.choice(exits))),
            UseRule("extra_lanes", road.Index, ("bus",), 1),
            UseRule("reserved_lanes", road.Index, ("automated", "bus"), 1),
        ]
        lot = random.integers(4 * len(choices))
        rules += choices[lot : lot + 1]
    return changed(project, use_rules=tuple(rules))
