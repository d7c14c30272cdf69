"""Give each zone a few nodes on plain streets: the planner's zones, or parts with equal lengths of road."""

from typing import Any, NamedTuple

import numpy as np

from dta.formats.osm.polygons import Polygons
from dta.formats.tables.reading import counted, some
from dta.network.model import Network
from dta.support.errors import Diagnostic, refuse, require

_ZONES_PER_ROOT_KM, _MOST_BY_DEFAULT = 6, 400
_ROOMY_M = 25.0
_FAST = 8  # the drawback of a node on a motorway, ramp or roundabout, which outweighs all others
_NODES_PER_ACCESS, _FEWEST_ACCESSES, _MOST_ACCESSES = 3, 3, 8
_EDGE_DEGREES = 1e-4


class Zone(NamedTuple):
    """A zone with its rows of `Network.nodes`, and its boundary as WKT or ""."""

    id: str
    nodes: list[int]
    boundary: str = ""


class Sites:
    """The nodes at which trips may start and end, and how well each suits."""

    def __init__(self, network: Network, rows: np.ndarray) -> None:
        nodes, links = network.nodes, network.links
        ends = np.concatenate([links.from_node, links.to_node])

        def touches(mask: Any) -> np.ndarray:
            return np.bincount(ends, np.tile(mask, 2), len(nodes)) > 0

        kinds = links.facility_type
        fast = kinds.str.startswith("motorway") | kinds.str.endswith("_link") | links.roundabout
        self.rows = rows
        self.drawbacks = _FAST * touches(fast) + 4 * ~touches(~kinds.isin(["service", "living_street"]))
        self.drawbacks += 2 * touches(links.length_m < _ROOMY_M) + (nodes.ctrl_type != "").to_numpy()
        self.weights = np.bincount(ends, np.tile(links.length_m * np.where(fast, 0.01, 1), 2), len(nodes))
        self.degrees = nodes[["x", "y"]].to_numpy()
        self.km = links.length_m.sum() / 1000
        self.scale = np.array([np.cos(np.radians(nodes.y.mean())), 1])
        self.xy = self.degrees * self.scale

    def plain(self, rows: np.ndarray) -> np.ndarray:
        """Leave out the nodes of fast roads, if there are others."""
        slow = rows[self.drawbacks[rows] < _FAST]
        return slow if len(slow) else rows

    def parts(self, rows: np.ndarray, count: int, box: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Halve the roads again and again. Give each part's nodes, and the corners of its share of `box`."""
        if count == 1:
            return [(rows, box)]
        axis, first = np.ptp(self.xy[rows], axis=0).argmax(), count // 2
        rows = rows[np.argsort(self.xy[rows, axis], kind="stable")]
        cut = np.searchsorted(np.cumsum(self.weights[rows]), self.weights[rows].sum() * first / count)
        cut = np.clip(cut, first, len(rows) - (count - first))
        low, high = box.copy(), box.copy()
        low[1, axis] = high[0, axis] = self.degrees[rows[cut - 1 : cut + 1], axis].mean()
        return self.parts(rows[:cut], first, low) + self.parts(rows[cut:], count - first, high)

    def spread(self, rows: np.ndarray, fewest: int) -> list[int]:
        """Cut a zone into parts, and choose the plainest node near the middle of each."""
        rows, chosen = self.plain(rows), []
        count = min(max(len(rows) // _NODES_PER_ACCESS, fewest), _MOST_ACCESSES, len(rows))
        for part, _ in self.parts(rows, count, np.zeros((2, 2))):
            middle = np.average(self.xy[part], axis=0, weights=self.weights[part])
            chosen.append(
                int(part[np.lexsort((np.hypot(*(self.xy[part] - middle).T), self.drawbacks[part]))[0]])
            )
        return sorted(chosen)


def make_zones(sites: Sites, count: int | None) -> list[Zone]:
    """Make up zones with equal lengths of road, as many as suit the map unless `count` says."""
    if not len(rows := sites.rows):
        return []
    shapely = require("shapely", "osm")
    by_size = min(round(_ZONES_PER_ROOT_KM * np.sqrt(sites.km)), _MOST_BY_DEFAULT, len(rows) // 3)
    box = np.array([sites.degrees[rows].min(0) - _EDGE_DEGREES, sites.degrees[rows].max(0) + _EDGE_DEGREES])
    parts = sites.parts(rows, min(count or max(by_size, 2), len(rows)), box)
    found = sorted((sites.spread(part, 1), shapely.to_wkt(shapely.box(*own.flat), 7)) for part, own in parts)
    return [Zone(str(number), *zone) for number, zone in enumerate(found, 1)]


def place_zones(
    sites: Sites, polygons: Polygons, gateways: list[Zone]
) -> tuple[list[Zone], list[Diagnostic]]:
    """Put the planner's zones on their streets. One that has none takes the nearest street or gateway."""
    shapely = require("shapely", "osm")
    ids = list(polygons.shapes)
    shapes = np.array(list(polygons.shapes.values()), object)
    points = shapely.points(sites.degrees)
    mapped = shapely.multipoints(points).convex_hull.buffer(_EDGE_DEGREES)
    if not len(sites.rows) or not shapely.intersects(shapes, mapped).any():
        x, y = sites.degrees.mean(axis=0)
        message = f"no zone lies on the streets of the map, which is at longitude {x:.2f}, latitude {y:.2f}"
        raise refuse(
            message, "Check the coordinate system, and that longitude comes first.", file=polygons.file
        )
    inside, site = shapely.STRtree(points[sites.rows]).query(shapes, "intersects")
    owner = np.full(len(points), -1)
    for k in np.argsort(-shapely.area(shapes)[inside], kind="stable"):  # of zones that overlap, the smaller
        owner[sites.rows[site[k]]] = inside[k]
    streets = sites.plain(sites.rows)
    streets_and_gates = np.array([*streets, *(gate.nodes[0] for gate in gateways)])
    flat = shapely.points(sites.xy)
    zones = []
    streetless = list[str]()
    outside = list[str]()
    for k, (name, shape) in enumerate(zip(ids, shapes, strict=True)):
        if len(own := np.flatnonzero(owner == k)):
            nodes = sites.spread(own, _FEWEST_ACCESSES)
        else:
            beyond = bool(gateways) and not mapped.intersects(shape)
            rows = streets_and_gates[len(streets) :] if beyond else streets
            nearest = shapely.distance(flat[rows], shapely.transform(shape, sites.scale.__mul__)).argmin()
            nodes = gateways[nearest].nodes if beyond else [int(rows[nearest])]
            (outside if beyond else streetless).append(
                f"{name} at {gateways[nearest].id}" if beyond else name
            )
        zones.append(Zone(name, nodes, shapely.to_wkt(shape, 7) if shape.area else ""))
    findings = {
        "zones that hold no junction start and end their trips at the nearest": streetless,
        "zones beyond the map start and end their trips at the nearest gateway": outside,
    }
    remedy = "Edit zone_node.csv to move them."
    return zones, [
        Diagnostic(
            f"{text}: {counted(len(own), 'zone')} ({some(own)})",
            str(polygons.file),
            None,
            None,
            remedy,
            "warning",
        )
        for text, own in findings.items()
        if own
    ]
