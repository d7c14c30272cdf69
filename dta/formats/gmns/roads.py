"""Read `lane.csv`, `segment.csv` and `segment_lane.csv` into a `Road` for each link that they name."""

from dataclasses import replace
from typing import Any

import numpy as np

from dta.formats.common.assemble import TOP_SPEED_MPS, Links, Nodes
from dta.formats.common.uses import Uses
from dta.formats.gmns.links import SHUT_BY_CAPACITY, SHUT_BY_LANES, SHUT_BY_USES, FileUnits, LinkIndex
from dta.formats.gmns.profile import Lane, Road, Segment
from dta.formats.tables.delimited import plain_spellings, read_optional
from dta.formats.tables.table import Table
from dta.support.limits import MAX_LANES

VALUES = ("capacity", "free_speed", "lanes", "allowed_uses")
SEGMENT_VALUES = (*VALUES, "l_lanes_added", "r_lanes_added")
LANE = plain_spellings("lane_id", "link_id", "lane_num", "allowed_uses")
SEGMENT = plain_spellings("segment_id", "link_id", "ref_node_id", "start_lr", "end_lr", *SEGMENT_VALUES)
SEGMENT_LANE = plain_spellings("segment_lane_id", "segment_id", "lane_num", "parent_lane_id", "allowed_uses")

_NEAR_END_M, _NEAR_END_SHARE = 15.0, 0.05  # a segment that stops this short of a node reaches the stop line


class Roads:
    """The roads by link id, and the tables that they came from."""

    def __init__(self, links: Links, nodes: Nodes, index: LinkIndex, units: FileUnits, uses: Uses) -> None:
        self.links, self.index, self.units, self.uses = links, index, units, uses
        self.by_id: dict[str, Road] = {}
        self.link_uses = uses.lists(links.table)
        reading = links.table.reading
        self.lanes = read_optional(reading, "lane.csv", LANE, ("link_id", "lane_num")).without_repeats(
            "lane_id"
        )
        self.segments = read_optional(
            reading, "segment.csv", SEGMENT, ("link_id", "start_lr", "end_lr")
        ).without_repeats("segment_id")
        self.segment_lanes = read_optional(
            reading, "segment_lane.csv", SEGMENT_LANE, ("segment_id", "lane_num")
        )
        self.lane_links = index.rows(self.lanes, "link_id")
        self.segment_links = index.rows(self.segments, "link_id")
        self.lane_segments = parents(self.segment_lanes, "segment_id", self.segments, "segment.csv")
        self._add_segments(nodes, self._add_lanes())

    def road(self, row: int) -> Road:
        """Return the road of a row of the links."""
        links, shut = self.links, self.links.shut[row]
        return self.by_id.get(links.ids[row]) or Road(
            float(links.length_m[row]),
            float(links.free_speed_mps[row]),
            0.0 if shut & SHUT_BY_CAPACITY else float(links.capacity_vph[row]),
            0 if shut & SHUT_BY_LANES else int(links.lanes[row]),
            cars=not shut & SHUT_BY_USES,
            uses=self.link_uses[row],
        )

    def values(self, table: Table) -> list[dict[str, Any]]:
        """Return what each row states of a road or a segment, in SI units and by their fields' names."""
        speed = table.numbers("free_speed") * self.units.speed_mps
        table.note(speed > TOP_SPEED_MPS, "free_speed", "the speed is capped at 85 mph (137 km/h)")
        table.reject((speed > 0) & (speed < 0.01), "free_speed", "{} is under 0.01 m/s", "Correct it.")
        capacity, cars = table.numbers("capacity"), self.uses.allowed(table)
        table.reject((capacity > 0) & (capacity < 1), "capacity", "{} is under 1 veh/h", "Give it per hour.")
        columns = {
            "free_speed_mps": (float, np.where(speed > 0, np.minimum(speed, TOP_SPEED_MPS), np.nan)),
            "capacity_vph": (float, capacity),
            "lanes": (int, whole_numbers(table, "lanes", low=0)),
            "left": (int, whole_numbers(table, "l_lanes_added")),
            "right": (int, whole_numbers(table, "r_lanes_added")),
            "cars": (bool, np.where(cars < 0, np.nan, cars)),
        }
        return [
            {name: kind(cells[row]) for name, (kind, cells) in columns.items() if not np.isnan(cells[row])}
            | ({} if cars[row] < 0 else {"uses": words})
            for row, words in enumerate(self.uses.lists(table))
        ]

    def per_lane(self, values: dict[str, Any], row: int) -> dict[str, Any]:
        """Share out a capacity among the lanes, if the files give capacities per link."""
        if not self.units.per_link or "capacity_vph" not in values:
            return values
        lanes = values.get("lanes", self.links.lanes[row] + values.get("left", 0) + values.get("right", 0))
        return values | {"capacity_vph": values["capacity_vph"] / max(int(lanes), 1)}

    def read_lanes(self, table: Table) -> list[Lane]:
        """Return the lane of each row."""
        numbers = np.nan_to_num(whole_numbers(table, "lane_num", required=True)).astype(int).tolist()
        rows = zip(numbers, self.uses.allowed(table, only_cars=True), self.uses.lists(table), strict=True)
        return [Lane(number, bool(cars), uses=words) for number, cars, words in rows]

    def lane_values(self, table: Table) -> list[dict[str, Any]]:
        """Return what each row of a timetable states of its lane. A blank leaves the lane as it is."""
        for_cars = self.uses.allowed(table, only_cars=True).tolist()
        rows = zip(whole_numbers(table, "lane_num").tolist(), for_cars, self.uses.lists(table), strict=True)
        return [
            ({} if np.isnan(number) else {"number": int(number)})
            | ({} if cars < 0 else {"cars": cars > 0, "uses": words})
            for number, cars, words in rows
        ]

    def _add_lanes(self) -> list[Lane]:
        lanes = self.read_lanes(self.lanes)
        listed: dict[int, dict[int, Lane]] = {}
        for line, rows in enumerate(self.lane_links):
            for row in rows:
                listed.setdefault(row, {})[line] = lanes[line]
        for row, own in listed.items():
            self.by_id[self.links.ids[row]] = replace(self.road(row), listed=own)
        return lanes

    def _add_segments(self, nodes: Nodes, link_lanes: list[Lane]) -> None:
        table, links = self.segments, self.links
        listed: list[dict[int, Lane]] = [
            {} for _ in range(len(table) + 1)
        ]  # the last is for unknown segments
        parent = self.segment_lanes.look_up("parent_lane_id", self.lanes.ids("lane_id"))
        for line, lane in enumerate(self.read_lanes(self.segment_lanes)):
            replaces = link_lanes[parent[line]].number if parent[line] >= 0 else None
            listed[self.lane_segments[line]][line] = lane._replace(replaces=replaces)
        if len(table) and self.units.short_assumed:
            message = (
                f"no short_length is stated, so positions along links are read in {self.units.short_assumed}"
            )
            table.reading.assume(message, "State short_length in config.csv.", table.file)
        ends = np.column_stack([table.numbers(name, required=True) for name in ("start_lr", "end_lr")])
        ends = np.sort(np.nan_to_num(ends)) * self.units.short_m
        origin = table.look_up("ref_node_id", nodes.ids)
        blank = table.ids("ref_node_id") == ""
        astray, outside, uneven = np.zeros((3, len(table)), bool)
        for line, values in enumerate(self.values(table)):
            for row in (rows := self.segment_links[line]):
                road, (near, far) = self.road(row), ends[line].tolist()
                start = links.from_node[rows[0]] if blank[line] else origin[line]
                if start not in (links.from_node[row], links.to_node[row]):
                    astray[line] = True
                    continue
                if start == links.from_node[row]:
                    near, far = road.length_m - far, road.length_m - near
                if (added := [values[side] for side in ("left", "right") if values.get(side)]) and road.lanes:
                    uneven[line] = values.get("lanes") not in (None, road.lanes + sum(added))
                slack = min(_NEAR_END_M, _NEAR_END_SHARE * road.length_m)
                outside[line] = near < -slack - _NEAR_END_M or far > road.length_m + slack + _NEAR_END_M
                near = near if near > slack or far <= slack else 0.0
                far = min(far, road.length_m)
                if far > (near := max(near, 0.0)):
                    segment = Segment(near, far, listed=listed[line], **self.per_lane(values, row))
                    self.by_id[links.ids[row]] = replace(road, segments={**road.segments, line: segment})
        table.note(astray, "ref_node_id", "the node is no end of the link, so the segment is ignored")
        message = "this is not the link's lanes plus l_lanes_added and r_lanes_added, and it wins over them"
        table.note(uneven, "lanes", message, "Make them agree.")
        message = "the segment reaches past its link and is cut at the link's end"
        table.note(outside, "end_lr", message, "Check short_length in config.csv.")


def whole_numbers(table: Table, name: str, *, low: int = -MAX_LANES, required: bool = False) -> np.ndarray:
    """Return lane numbers or counts, with NaN for blank."""
    values = table.numbers(name, low=low, high=MAX_LANES, required=required)
    table.reject(values % 1 > 0, name, "{} is not a whole number", "Give a whole number.")
    return values


def parents(table: Table, name: str, parent: Table, file: str) -> np.ndarray:
    """Return the row of `parent` that each row names in the column `name` of both, or -1 with a warning."""
    rows = table.look_up(name, parent.ids(name))
    table.note(rows < 0, name, f"the id is not in {file}, so the row is ignored", "Correct the id.")
    return rows
