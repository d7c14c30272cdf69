"""Write a project as GMNS, so that reading it back gives the same project to the last bit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dta.formats.common.signals import FURTHER_PLAN_COLUMNS, PLAN_COLUMNS, PLAN_FILE
from dta.formats.gmns.access import RULE_FILE
from dta.formats.gmns.columns import COLUMNS
from dta.formats.gmns.controls import NEAREST, turn_type
from dta.formats.gmns.lines import LINE_FILE, STOP_FILE
from dta.formats.gmns.links import RINGS, is_for_others
from dta.formats.gmns.reader import CONFIG_SETTINGS, FORMAT_VERSION
from dta.formats.gmns.timetable import DAY_S
from dta.formats.gmns.zones import ZONE_NODE_FILE
from dta.network.model import Change, Network, Project, Turn, TurnBan, UseRule
from dta.network.uses import CAR, EVERYONE, NO_VEHICLE, family_of, usual_use
from dta.settings.classes import CLASS_LIMITS

FILES = (
    *("config.csv", "node.csv", "link.csv", "zone.csv", "demand.csv", "movement.csv", "use_definition.csv"),
    *("segment.csv", "segment_lane.csv", "link_tod.csv", "movement_tod.csv", PLAN_FILE, ZONE_NODE_FILE),
    *(RULE_FILE, LINE_FILE, STOP_FILE),
)

_MOVEMENT_CONTROLS = {"none": "no_control", "4_stop": "stop_4_way"}
_FLAGS = {None: "", False: "0", True: "1"}
_FORMULA = re.compile(r"(?!-\d+$)['\s]*[=+\-@]")


def write_gmns(project: Project, folder: Path) -> None:
    """Write the files of `FILES` that the project needs into `folder`, and remove the others from it."""
    network, folder = project.network, Path(folder)
    tables = {"config.csv": _config(project), "node.csv": _nodes(network), "link.csv": _links(network)}
    if len(project.demand):
        names = {"o_zone_id": "origin", "d_zone_id": "destination", "volume": "trips"}
        tables["demand.csv"] = {n: project.demand[names.get(n, n)] for n in (*names, "start_s", "end_s")}
        tables["demand.csv"] |= {
            n: project.demand[n] for n in ("value_of_time", "use") if n in project.demand
        }
        if any(note.field == "synthetic" for note in project.notes):
            tables["demand.csv"]["synthetic"] = 1
    if not _zones_fit_nodes(network):
        node_ids = network.nodes.node_id.to_numpy()[network.zones.node]
        tables[ZONE_NODE_FILE] = {"zone_id": network.zones.zone_id.to_numpy(), "node_id": node_ids}
    if len(network.zones):
        zone_ids = network.zones.zone_id.unique()
        tables["zone.csv"] = {"zone_id": zone_ids}
        if network.zone_boundaries:
            tables["zone.csv"]["boundary"] = [network.zone_boundaries.get(name, "") for name in zone_ids]
    if movements := _movements(network):
        tables["movement.csv"] = movements
    if movements and network.turn_bans:
        tables["movement_tod.csv"] = _turn_bans(network, movements)
    if network.pockets:
        tables |= _pockets(network)
    if network.changes:
        tables["link_tod.csv"] = _changes(network)
    if project.uses or any("allowed_uses" in columns for columns in tables.values()):
        tables["use_definition.csv"] = _definitions(project)
    in_gmns = _allowed_uses(network)
    if rules := [rule for rule in network.use_rules if in_gmns.get((rule.row, rule.onto)) is not rule]:
        tables[RULE_FILE] = _use_rules(network, rules)
    if project.lines:
        tables |= _lines(project)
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
    order = dict.fromkeys([*COLUMNS.get(path.name, "").split(), *table])
    table.reindex(columns=list(order)).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _definitions(project: Project) -> dict[str, Any]:
    """Define the classes, and every other word in `allowed_uses`, as GMNS asks."""
    network = project.network
    words = [_cell(network, None), "none", *(word for rule in network.use_rules for word in rule.uses)]
    names = dict.fromkeys([*project.uses, *project.demand.get("use", pd.Series()).unique(), *words])
    uses = [project.uses.get(name) or usual_use(name) for name in names]
    uses = [replace(use, pce=0, persons=0) if family_of(use.name) == NO_VEHICLE else use for use in uses]
    columns: dict[str, Any] = {"use": [use.name for use in uses]}
    for key in CLASS_LIMITS:
        values = np.array([getattr(use, key) for use in uses], float)
        if key in ("pce", "persons") or any(getattr(use, key) != getattr(CAR, key) for use in uses):
            columns["persons_per_vehicle" if key == "persons" else key] = values
    return columns


def _allowed_uses(network: Network) -> dict[tuple[int, int | None], UseRule]:
    """Give the rule of each link and turn that goes into its `allowed_uses`. GMNS has room for one."""
    return {(r.row, r.onto): r for r in reversed(network.use_rules) if r.kind == "only" and r.is_all_day}


def _cell(network: Network, rule: UseRule | None) -> str:
    return ",".join(rule.uses) if rule else EVERYONE if network.use_rules else "auto"


def _use_rules(network: Network, rules: list[UseRule]) -> dict[str, Any]:
    link_ids = network.links.link_id.to_numpy()
    return {
        "link_id": [link_ids[rule.row] for rule in rules],
        "to_link_id": ["" if rule.onto is None else link_ids[rule.onto] for rule in rules],
        "rule": [rule.kind for rule in rules],
        "uses": [",".join(rule.uses) for rule in rules],
        "value": [np.nan if rule.kind.startswith("only") else float(rule.value) for rule in rules],
        "start_s": [rule.start_s or np.nan for rule in rules],
        "end_s": [np.nan if rule.end_s == np.inf else rule.end_s for rule in rules],
    }


def _lines(project: Project) -> dict[str, dict[str, Any]]:
    link_ids, lines = project.network.links.link_id.to_numpy(), project.lines
    tables = {
        LINE_FILE: {
            "line_id": [line.id for line in lines],
            "use": [line.use for line in lines],
            "link_ids": [";".join(link_ids[list(line.rows)]) for line in lines],
            "departures": [
                ";".join(np.format_float_positional(at, trim="-") for at in line.departures_s)
                for line in lines
            ],
        }
    }
    if stops := [(line.id, link_ids[s.row], s.dwell_s, int(s.in_bay)) for line in lines for s in line.stops]:
        columns = map(list, zip(*stops, strict=True))
        tables[STOP_FILE] = dict(zip(("line_id", "link_id", "dwell_s", "bay"), columns, strict=True))
    return tables


def _config(project: Project) -> dict[str, Any]:
    network = project.network
    row: dict[str, Any] = {"short_length": "meter", "long_length": "meter", "speed": "m/s"}
    row["crs"] = network.crs or ("EPSG:4326" if network.geographic else "")
    row |= {"geometry_field_format": "wkt", "version_number": "0.96", "id_type": "string"}
    row["dta_format_version"] = FORMAT_VERSION
    if credit := [note.message for note in project.notes if note.field == "credit"]:
        row["credit"] = credit[0]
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
    nodes = network.nodes
    zone_ids = np.full(len(network.nodes), "", object)
    zone_ids[network.zones.node.to_numpy()[::-1]] = network.zones.zone_id.to_numpy()[::-1]
    columns = {"node_id": nodes.node_id, "x_coord": nodes.x, "y_coord": nodes.y}
    columns |= {"node_type": np.where(nodes.centroid, "centroid", ""), "zone_id": zone_ids}
    further = _ctrl_types(nodes.ctrl_type) | {"control": nodes.control}
    columns |= {name: words for name, words in further.items() if (words != "").any()}
    return columns | ({"actuated": nodes.actuated.astype(int)} if "actuated" in nodes else {})


def _ctrl_types(kinds: pd.Series) -> dict[str, Any]:
    return {"ctrl_type": kinds.replace(NEAREST), "right_of_way": kinds.where(kinds.isin(list(NEAREST)), "")}


def _links(network: Network) -> dict[str, Any]:
    links, node_ids = network.links, network.nodes.node_id.to_numpy()
    columns = {"link_id": links.link_id, "name": links.name}
    columns |= {
        "from_node_id": node_ids[links.from_node],
        "to_node_id": node_ids[links.to_node],
        "directed": 1,
    }
    columns |= {
        "length": links.length_m,
        "facility_type": np.where(links.connector, "connector", links.facility_type),
    }
    columns |= {"capacity": links.capacity_vph, "free_speed": links.free_speed_mps, "lanes": links.lanes}
    allowed = _allowed_uses(network)
    if any(map(is_for_others, links.facility_type.unique())) or any(onto is None for _, onto in allowed):
        columns["allowed_uses"] = [_cell(network, allowed.get((row, None))) for row in range(len(links))]
    if links.roundabout.any() or links.facility_type.str.contains(RINGS).any():
        columns["roundabout"] = links.roundabout.astype(int)
    if links.wave_speed_mps.notna().any():
        columns["wave_speed"] = links.wave_speed_mps
    if (links.reversible >= 0).any():
        columns["reversible"] = np.where(links.reversible < 0, "", links.reversible.to_numpy().astype(str))
    if "guessed" in links:  # which tells an edited capacity from the guess
        columns["guessed_capacity"] = links.capacity_vph.where(links.guessed)
    if "toll" in links:
        columns["toll"] = links.toll
    if any(wkt := [_wkt(shape) for shape in links.geometry]):
        columns["geometry"] = wkt
    return columns


def _wkt(shape: np.ndarray | None) -> str:
    if shape is None:
        return ""
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in np.asarray(shape, float).tolist())})"


def _listed_turns(network: Network) -> list[tuple[int, int]]:
    """List every turn of each approach of which something is said, but no U-turn of which nothing is."""
    links = network.links
    start = links.from_node.to_numpy()
    end = links.to_node.to_numpy()
    exits = links.groupby("from_node").indices
    stated = {*network.turns, *network.banned_turns, *(ban.turn for ban in network.turn_bans)}
    stated |= {(rule.row, rule.onto) for rule in network.use_rules if rule.onto is not None}
    stated |= {other for turn in network.turns.values() for other in turn.yields_to or ()}
    turns = [(i, int(j)) for i in sorted({i for i, _ in stated}) for j in exits[end[i]]]
    return [
        (i, j)
        for i, j in turns
        if start[i] != end[j] or (i, j) in network.turns or (i, j) in network.banned_turns
    ]


def _movements(network: Network) -> dict[str, Any]:
    """Give a row to each run of neighbouring lanes of a turn. A banned one has the allowed use `none`."""
    links, node_ids = network.links, network.nodes.node_id.to_numpy()
    link_ids, start, end = (links[name].to_numpy() for name in ("link_id", "from_node", "to_node"))
    xy = network.nodes[["x", "y"]].to_numpy()
    rows: list[dict[str, Any]] = []
    listed = {pair: network.turns.get(pair, Turn()) for pair in _listed_turns(network)}
    allowed = _allowed_uses(network)
    first_ids = dict(
        zip(listed, accumulate((len(_runs(t.lanes)) for t in listed.values()), initial=1), strict=False)
    )
    for (i, j), turn in listed.items():
        before = " ".join(str(first_ids[other]) for other in turn.yields_to or () if other in listed)
        kind = "uturn" if start[i] == end[j] else turn_type(*xy[[start[i], end[i], end[j]]])
        runs = _runs(turn.lanes)
        for first, last in runs:
            row = {"mvmt_id": len(rows) + 1, "node_id": node_ids[end[i]], "ib_link_id": link_ids[i]}
            row |= {"start_ib_lane": first, "end_ib_lane": last, "ob_link_id": link_ids[j], "type": kind}
            row |= {
                "penalty": turn.penalty_s or np.nan,
                "capacity": (turn.capacity_vph or np.nan) / len(runs),
            }
            row |= {"ctrl_type": turn.ctrl_type, "on_red": _FLAGS[turn.on_red]}
            row["yields_to"] = "" if turn.yields_to is None else before or "none"
            uses = "none" if (i, j) in network.banned_turns else _cell(network, allowed.get((i, j)))
            rows.append(row | {"allowed_uses": uses})
    if not rows:
        return {}
    columns = dict(pd.DataFrame(rows).items())
    columns |= _ctrl_types(columns["ctrl_type"])
    columns["ctrl_type"] = columns["ctrl_type"].replace(_MOVEMENT_CONTROLS)
    return _without_blank(columns, ("right_of_way", "yields_to", "on_red"))


def _without_blank(columns: dict[str, Any], optional: Sequence[str]) -> dict[str, Any]:
    return {name: cells for name, cells in columns.items() if name not in optional or any(cells)}


def _runs(lanes: tuple[int, ...]) -> list[tuple[str, str]]:
    firsts = [lane for lane in lanes if (lane - 1 or -1) not in lanes]
    lasts = [lane for lane in lanes if (lane + 1 or 1) not in lanes]
    return [(str(a), str(b)) for a, b in zip(sorted(firsts), sorted(lasts), strict=True)] or [("", "")]


def _pockets(network: Network) -> dict[str, dict[str, Any]]:
    """Give each pocket a segment, measured from the stop line."""
    rows, pockets = zip(
        *((row, pocket) for row, own in network.pockets.items() for pocket in own), strict=True
    )
    links = network.links.iloc[list(rows)]
    ids = np.arange(len(rows)) + 1
    lanes = np.array([p.lane for p in pockets])
    segments = {"segment_id": ids, "link_id": links.link_id.to_numpy()}
    segments |= {"ref_node_id": network.nodes.node_id.to_numpy()[links.to_node], "start_lr": 0}
    segments |= {
        "end_lr": [p.length_m for p in pockets],
        "l_lanes_added": 1 * (lanes < 0),
        "r_lanes_added": 1 * (lanes > 0),
    }
    return {
        "segment.csv": segments,
        "segment_lane.csv": {"segment_lane_id": ids, "segment_id": ids, "lane_num": lanes},
    }


def _times(periods: Sequence[Change | TurnBan]) -> dict[str, Any]:
    """`time_day` is for other programs: it cannot hold seconds or tell one day from the next."""

    def clock(seconds: float) -> str:
        return "{:02}{:02}".format(*divmod(round(seconds / 60), 60))

    bounds = [(p.start_s % DAY_S, p.start_s % DAY_S + p.end_s - p.start_s) for p in periods]
    return {
        "time_day": [f"11111111_{clock(start)}_{clock(min(end, DAY_S))}" for start, end in bounds],
        "start_s": [period.start_s for period in periods],
        "end_s": [period.end_s for period in periods],
    }


def _changes(network: Network) -> dict[str, Any]:
    changes = network.changes
    columns = {"link_tod_id": np.arange(len(changes)) + 1}
    columns |= {"link_id": network.links.link_id.to_numpy()[[change.row for change in changes]]} | _times(
        changes
    )
    columns["capacity"] = np.array([change.capacity_vph for change in changes], float)
    columns["free_speed"] = np.array([change.free_speed_mps for change in changes], float)
    columns["toll"] = np.array([change.toll for change in changes], float)
    return columns | {"lanes": ["" if change.lanes is None else str(change.lanes) for change in changes]}


def _turn_bans(network: Network, movements: Mapping[str, Any]) -> dict[str, Any]:
    link_ids, bans = network.links.link_id.to_numpy(), network.turn_bans
    timed = pd.DataFrame(_times(bans))
    timed["ib_link_id"], timed["ob_link_id"] = link_ids[np.array([ban.turn for ban in bans]).T]
    keys = ["ib_link_id", "ob_link_id"]
    rows = timed.merge(pd.DataFrame(movements)[["mvmt_id", *keys, "type"]], on=keys)
    return {"mvmt_tod_id": np.arange(len(rows)) + 1, **dict(rows.items()), "allowed_uses": "none"}


def _plans(network: Network) -> dict[str, Any]:
    node_ids, link_ids = network.nodes.node_id.to_numpy(), network.links.link_id.to_numpy()
    any_actuated = "actuated" in network.nodes or any(
        plan.actuated or phase.min_green_s is not None or phase.max_green_s is not None
        for plan in network.signal_plans.values()
        for phase in plan.phases
    )
    rows = []
    for node, plan in network.signal_plans.items():
        whole = plan.controller, _FLAGS[plan.actuated if any_actuated else None]
        for number, phase in enumerate(plan.phases, 1):
            kinds = dict.fromkeys(phase.permitted, "permitted") | dict.fromkeys(phase.protected, "protected")
            movements = [(link_ids[i], link_ids[j], kinds.get((i, j), "")) for i, j in phase.movements]
            times = node_ids[node], number, phase.green_s, phase.clearance_s, plan.offset_s
            limits = [
                "" if s is None else str(s).removesuffix(".0") for s in (phase.min_green_s, phase.max_green_s)
            ]
            rows += [(*times, *movement, *limits, *whole) for movement in movements or [("", "", "")]]
    columns = dict(zip((*PLAN_COLUMNS, *FURTHER_PLAN_COLUMNS), zip(*rows, strict=True), strict=True))
    return _without_blank(columns, FURTHER_PLAN_COLUMNS)
