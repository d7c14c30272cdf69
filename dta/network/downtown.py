"""A synthetic downtown of about the size of Austin's. It describes no real place.

A street grid has a two-way arterial on every fourth line and alternating one-way streets between. A freeway
runs along its east side. Lights stand wherever an arterial is crossed and at the ends of the ramps, and all
stop where two lesser streets cross. In a two-hour morning peak most trips come in through the gateways at the
ends of the arterials and the freeway, and make for the centre.
"""

from itertools import pairwise, product

import numpy as np

from dta.network.builder import Builder
from dta.network.model import Project

_BLOCK_M = 160.0
_PROFILE = (0.09, 0.12, 0.135, 0.145, 0.145, 0.135, 0.125, 0.105)  # by quarter of an hour
_INBOUND, _OUTBOUND, _LOCAL, _THROUGH = 0.80, 0.08, 0.06, 0.06
_FREEWAY_WEIGHT = 4.0  # a freeway gateway against an arterial one

Place = tuple[int, float, float, float]  # zone id, x, y, weight


def downtown(lines: int = 23, trips: float = 62_000.0, seed: int = 1) -> Project:
    """Build a grid of `lines` by `lines` streets, where `lines` is 3 more than a multiple of 4."""
    build, random = Builder(), np.random.default_rng(seed)
    _streets(build, lines)
    gateways = _gateways(build, lines) + _freeway(build, lines)
    blocks = _blocks(build, lines, random)
    for origins, destinations, share in (
        (gateways, blocks, _INBOUND),
        (blocks, gateways, _OUTBOUND),
        (blocks, blocks, _LOCAL),
        (gateways, gateways, _THROUGH),
    ):
        _spread(build, origins, destinations, share * trips, origins is destinations is gateways, random)
    project = build.project()
    nodes = project.network.nodes
    controls = {str(_corner(lines, a, b)): _control(lines, a, b) for a, b in product(range(lines), repeat=2)}
    nodes["ctrl_type"] = nodes["node_id"].map(controls).fillna("")
    return project


def _control(lines: int, column: int, row: int) -> str:
    """At the edge of the grid, a street that ends stops for the one that runs along it."""
    edges = (column in (0, lines - 1)) + (row in (0, lines - 1))
    if 1 in (column % 4, row % 4):
        return "signal"
    return ("4_stop", "stop", "")[edges]


def _corner(lines: int, column: int, row: int) -> int:
    return 1 + row * lines + column


def _streets(build: Builder, lines: int) -> None:
    for row in range(lines):
        for column in range(lines):
            build.node(_corner(lines, column, row), column * _BLOCK_M, row * _BLOCK_M)
    for line in range(lines):
        street = [_corner(lines, k, line) for k in range(lines)]
        avenue = [_corner(lines, line, k) for k in range(lines)]
        for name, nodes in ((f"Street {line + 1}", street), (f"Avenue {line + 1}", avenue)):
            for a, b in pairwise(nodes if line % 4 in (0, 3) and line % 8 < 7 else nodes[::-1]):
                if line % 4 == 1:
                    build.road(a, b, lanes=2, capacity_vph=1200, speed_mph=30, two_way=True, name=name)
                elif line in (0, lines - 1):
                    build.road(a, b, capacity_vph=800, speed_mph=20, two_way=True, name=name)
                else:
                    build.road(a, b, capacity_vph=800, speed_mph=20, name=name)


def _gateways(build: Builder, lines: int) -> list[Place]:
    """Put a zone at the north, south and west ends of the arterials."""
    places: list[Place] = []
    last = lines - 1
    for line in range(1, lines, 4):
        for column, row, dx, dy in ((line, 0, 0, -1), (line, last, 0, 1), (0, line, -1, 0)):
            zone = 200_001 + len(places)
            x = (column + dx) * _BLOCK_M
            y = (row + dy) * _BLOCK_M
            build.zone(zone, x, y, [_corner(lines, column, row)])
            places.append((zone, x, y, 1.8 - abs(line - last / 2) / last * 3))
    return places


def _freeway(build: Builder, lines: int) -> list[Place]:
    """Add both carriageways, with a two-lane exit and an entry at each arterial, and a zone at each end."""
    node, ends = 100_000, []
    x, rows = (lines + 0.5) * _BLOCK_M, list(range(1, lines, 4))
    for way, name in ((1, "Freeway north"), (-1, "Freeway south")):
        first = node + 1
        stations = [(row + way * side, row, side) for row in rows[::way] for side in (-1, 1)]
        for y, row, side in [(stations[0][0] - 3 * way, 0, 0), *stations, (stations[-1][0] + 3 * way, 0, 0)]:
            node += 1
            build.node(node, x + way * 25, y * _BLOCK_M)
            if node > first:
                build.road(node - 1, node, lanes=4, capacity_vph=2000, speed_mph=60, name=name)
            if side:
                ramp = (node, _corner(lines, lines - 1, row))[::-side]
                build.road(*ramp, lanes=2 if side < 0 else 1, capacity_vph=1600, speed_mph=35, name="Ramp")
        ends.append((first, node))
    places = []
    for zone, y, nodes in (
        (210_001, -4, (ends[0][0], ends[1][1])),
        (210_002, lines + 3, (ends[0][1], ends[1][0])),
    ):
        build.zone(zone, x, y * _BLOCK_M, nodes)
        places.append((zone, x, y * _BLOCK_M, _FREEWAY_WEIGHT))
    return places


def _blocks(build: Builder, lines: int, random: np.random.Generator) -> list[Place]:
    """Put a zone in every third block each way, drawing more trips the nearer it is to the centre."""
    places: list[Place] = []
    centre = (lines - 1) / 2
    for row in range(0, lines - 1, 3):
        for column in range(0, lines - 1, 3):
            zone = 300_001 + len(places)
            x = (column + 0.5) * _BLOCK_M
            y = (row + 0.5) * _BLOCK_M
            build.zone(zone, x, y, [_corner(lines, column + k, row + k) for k in (0, 1)])
            nearness = np.exp(-((row - centre) ** 2 + (column - centre) ** 2) / (0.5 * centre**2))
            places.append((zone, x, y, (0.15 + nearness) * random.uniform(0.6, 1.4)))
    return places


def _spread(
    build: Builder,
    origins: list[Place],
    destinations: list[Place],
    trips: float,
    far: bool,
    random: np.random.Generator,
) -> None:
    """Draw whole trips from a gravity model: nearby places attract more, or with `far` distant ones."""
    a, b = np.array(origins)[:, None], np.array(destinations)[None, :]
    distance = np.hypot(a[..., 1] - b[..., 1], a[..., 2] - b[..., 2])
    pull = a[..., 3] * b[..., 3]
    weight = pull**2 * distance if far else pull * np.exp(-distance / 2500) * (distance > 0)
    shares = weight[..., None] * np.array(_PROFILE)
    counts = random.multinomial(round(trips), shares.ravel() / shares.sum()).reshape(shares.shape)
    for i, j, quarter in np.argwhere(counts):
        build.flow(
            origins[i][0], destinations[j][0], counts[i, j, quarter], quarter * 900, (quarter + 1) * 900
        )
