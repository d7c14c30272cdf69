"""The two test networks of Levin, Rey and Schwartz (2019), with any demand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dta.network.builder import Builder
from dta.network.model import METRES_PER_MILE, Project

PAPER_MODEL: Mapping[str, Any] = {"step_s": 6.0, "geometry": "paper"}

_ROAD_M = 2 * METRES_PER_MILE
# Where each approach comes from, anticlockwise.
_APPROACHES = {"NB": (0, -1), "WB": (1, 0), "SB": (0, 1), "EB": (-1, 0)}


def corridor(east_vph: float = 2400.0, west_vph: float = 0.0, duration_s: float = 3600.0) -> Project:
    """Build section 6.1: two roads in a row, each 2 miles long with 2 lanes of 800 veh/h each way."""
    build = Builder()
    for node in (1, 2, 3):
        build.node(node, (node - 1) * _ROAD_M, 0)
    for node in (1, 2):
        build.road(node, node + 1, lanes=2, capacity_vph=800, two_way=True, reversible=1, name="Corridor")
    build.zone(101, -400, 0, [1])
    build.zone(103, 2 * _ROAD_M + 400, 0, [3])
    build.flow(101, 103, east_vph * duration_s / 3600, 0, duration_s)
    build.flow(103, 101, west_vph * duration_s / 3600, 0, duration_s)
    return replace(build.project(), defaults=dict(PAPER_MODEL))


def crossroads(
    demand_vph: Mapping[str, float],
    duration_s: float = 7200.0,
    lanes: int = 2,
    capacity_vph: float = 1200.0,
    shares: tuple[float, float, float] = (0.7, 0.2, 0.1),
) -> Project:
    """Build section 6.2: four two-way roads of 2 miles that meet at node 5.

    `demand_vph` is by approach (NB, WB, SB, EB), and `shares` are through, right and left.
    """
    build = Builder()
    for leg, (x, y) in enumerate(_APPROACHES.values()):
        build.node(leg + 1, x * _ROAD_M, y * _ROAD_M)
    build.node(5, 0, 0)
    for leg, name in enumerate(("South", "East", "North", "West")):
        build.road(leg + 1, 5, lanes=lanes, capacity_vph=capacity_vph, two_way=True, reversible=1, name=name)
    for leg, (approach, (x, y)) in enumerate(_APPROACHES.items()):
        build.zone(101 + leg, x * (_ROAD_M + 400), y * (_ROAD_M + 400), [leg + 1])
        for turn, share in zip((2, 1, 3), shares, strict=True):
            trips = demand_vph.get(approach, 0.0) * share * duration_s / 3600
            build.flow(101 + leg, 101 + (leg + turn) % 4, trips, 0, duration_s)
    return replace(build.project(), defaults=dict(PAPER_MODEL))
