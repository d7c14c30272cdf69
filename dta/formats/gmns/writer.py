"""Write a project as GMNS, so that reading it back gives the same project to the last bit."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dta.formats.common.signals import PLAN_COLUMNS, PLAN_FILE
from dta.formats.gmns.reader import CONFIG_SETTINGS, FORMAT_VERSION
from dta.formats.gmns.zones import ZONE_NODE_FILE
from dta.network.model import Network, Project

_OPTIONAL_FILES = ("demand.csv", "movement.csv", PLAN_FILE, ZONE_NODE_FILE)
FILES = ("config.csv", "node.csv", "link.csv", *_OPTIONAL_FILES)

_FORMULA = re.compile(r"(?!-\d+$)'*[=+\-@]")


def write_gmns(project: Project, folder: Path) -> None:
    """Write the files of `FILES` that the project needs into `folder`, and remove the others from it."""
    network, folder = project.network, Path(folder)
    tables = {"config.csv": _config(project), "node.csv": _nodes(network), "link.csv": _links(network)}
    if len(project.demand):
        names = {"o_zone_id": "origin", "d_zone_id": "destination", "volume": "trips"}
        tables["demand.csv"] = {n: project.demand[names.get(n, n)] for n in (*names, "start_s", "end_s")}
    if not _zones_fit_nodes(network):
        node_ids = network.nodes.node_id.to_numpy()[network.zones.node]
        tables[ZONE_NODE_FILE] = {"zone_id": network.zones.zone_id.to_numpy(), "node_id": node_ids}
    if network.banned_turns:
        tables["movement.csv"] = _movements(network)
    if network.signal_plans:
        tables[PLAN_FILE] = _plans(network)
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        if name in tables:
            _write(folder / name, tables[name])
        else:
            (folder / name).unlink(missing_ok=True)


def _write(path: Path, columns: Mapping[str, Any]) -> None:
    table = pd.DataFrame(columns)
    for name, values in table.items():
        if not pd.api.types.is_numeric_dtype(values):
            # An apostrophe keeps a spreadsheet from taking text for a formula. The reader removes it.
            shielded = {word: f"'{word}" for word in values.dropna().unique() if _FORMULA.match(str(word))}
            table[name] = values.replace(shielded) if shielded else values
        elif values.dtype.kind == "f" and ((values % 1 == 0) & (values.abs() < 1e15)).all():
            table[name] = values.astype(np.int64)
    table.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _config(project: Project) -> dict[str, Any]:
    network = project.network
    row: dict[str, Any] = {"short_length": "meter", "long_length": "meter", "speed": "m/s"}
    row["crs"] = network.crs or ("EPSG:4326" if network.geographic else "")
    row |= {"geometry_field_format": "wkt", "version_number": "0.96", "id_type": "string"}
    row["dta_format_version"] = FORMAT_VERSION
    row |= {name: project.defaults[name] for name in CONFIG_SETTINGS if name in project.defaults}
    return {name: [value] for name, value in row.items()}


def _zones_fit_nodes(network: Network) -> bool:
    """Whether a `zone_id` on each node says it all: the zones, and their order."""
    nodes = network.zones.node.to_numpy()
    plain = not network.zones.zone_id.str.fullmatch(r"(?i)null|none|nan?|#?n/a|<na>|\\n").any()
    return bool(
        plain and (np.diff(nodes) > 0).all() and np.isin(np.flatnonzero(network.nodes.centroid), nodes).all()
    )


def _nodes(network: Network) -> dict[str, Any]:
    nodes, zone_ids = network.nodes, np.full(len(network.nodes), "", object)
    zone_ids[network.zones.node.to_numpy()[::-1]] = network.zones.zone_id.to_numpy()[::-1]
    columns = {"node_id": nodes.node_id, "x_coord": nodes.x, "y_coord": nodes.y}
    columns |= {"node_type": np.where(nodes.centroid, "centroid", ""), "zone_id": zone_ids}
    return columns | ({"control": nodes.control} if (nodes.control != "").any() else {})


def _links(network: Network) -> dict[str, Any]:
    links, node_ids = network.links, network.nodes.node_id.to_numpy()
    columns = {"link_id": links.link_id, "name": links.name}
    columns |= {
        "from_node_id": node_ids[links.from_node],
        "to_node_id": node_ids[links.to_node],
        "directed": 1,
    }
    columns |= {"length": links.length_m, "facility_type": np.where(links.connector, "connector", "")}
    columns |= {"capacity": links.capacity_vph, "free_speed": links.free_speed_mps, "lanes": links.lanes}
    if links.wave_speed_mps.notna().any():
        columns["wave_speed"] = links.wave_speed_mps
    if (links.reversible >= 0).any():
        columns["reversible"] = np.where(links.reversible < 0, "", links.reversible.to_numpy().astype(str))
    if any(wkt := [_wkt(shape) for shape in links.geometry]):
        columns["geometry"] = wkt
    return columns


def _wkt(shape: np.ndarray | None) -> str:
    if shape is None:
        return ""
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in np.asarray(shape, float).tolist())})"


def _movements(network: Network) -> dict[str, Any]:
    """List every turn of each approach that has a ban; a banned one has the allowed use `none`."""
    links, node_ids = network.links, network.nodes.node_id.to_numpy()
    link_ids, start, end = (links[name].to_numpy() for name in ("link_id", "from_node", "to_node"))
    xy, exits = network.nodes[["x", "y"]].to_numpy(), links.groupby("from_node").indices
    turns = [(i, int(j)) for i in sorted({i for i, _ in network.banned_turns}) for j in exits[end[i]]]
    return {
        "mvmt_id": np.arange(1, len(turns) + 1),
        "node_id": [node_ids[end[i]] for i, _ in turns],
        "ib_link_id": [link_ids[i] for i, _ in turns],
        "ob_link_id": [link_ids[j] for _, j in turns],
        "type": [
            "uturn" if start[i] == end[j] else _turn_type(*xy[[start[i], end[i], end[j]]]) for i, j in turns
        ],
        "allowed_uses": ["none" if turn in network.banned_turns else "all" for turn in turns],
    }


def _turn_type(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> str:
    (ax, ay), (bx, by) = at - before, after - at
    angle = math.degrees(math.atan2(ax * by - ay * bx, ax * bx + ay * by))
    return "left" if angle > 45 else "right" if angle < -45 else "thru"


def _plans(network: Network) -> dict[str, Any]:
    node_ids, link_ids = network.nodes.node_id.to_numpy(), network.links.link_id.to_numpy()
    rows = [
        (node_ids[node], number, phase.green_s, phase.clearance_s, plan.offset_s, *movement)
        for node, plan in network.signal_plans.items()
        for number, phase in enumerate(plan.phases, 1)
        for movement in [(link_ids[i], link_ids[j]) for i, j in phase.movements] or [("", "")]
    ]
    return dict(zip(PLAN_COLUMNS, zip(*rows, strict=True), strict=True))
