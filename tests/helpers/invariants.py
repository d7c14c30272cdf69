"""What must hold at every step of every loading, whatever the control."""

from collections import defaultdict

import numpy as np
import pandas as pd

from dta.loading.records import EXISTING, SIGNALS
from tests.helpers.networks import MILE, run_real
from tests.helpers.watch import watch

DUST = 1e-5


def check_run(project, **settings):
    """Run a project, check every invariant, and give the result."""
    result, steps, cells = watch(project, **settings)
    audit = _Audit(project, result, cells)
    audit.take_steps(steps)
    audit.vehicles_follow_their_paths()
    for row in cells:
        audit.vehicles_are_conserved(row)
        audit.lanes_are_feasible(row)
        audit.each_lane_is_first_in_first_out(row)
        audit.stop_line_keeps_its_capacity(row)
        audit.nobody_beats_free_flow(row)
        if not result.summary["stuck_releases"]:
            audit.cells_keep_their_limits(row)
    if not result.summary["stuck_releases"]:
        audit.regions_give_out_one_step_of_time()
        audit.turns_keep_their_capacity()
    return result


def check_tables(project, **settings):
    """Check what the tables show of a network whose links are joined and merged inside."""
    result = run_real(project, **settings)
    audit = _Audit(project, result, {})
    audit.vehicles_follow_their_paths()
    for row in np.flatnonzero(~result.roads["connector"]):
        audit.nobody_beats_free_flow(row)
        on_road = audit.row == row
        assert np.isnan(audit.leave[on_road]).sum() == audit.roads[row].vehicles_left
        assert on_road.sum() == result.links.query("link_id == @audit.roads[@row].link_id")["volume"].sum()
    return result


def _debt(use, budget):
    """Give the overdraft after each step, when a surplus is never kept."""
    balance = np.cumsum(use - budget, axis=0)
    return balance - np.minimum(np.minimum.accumulate(balance, axis=0), 0)


class _Audit:
    def __init__(self, project, result, cells):
        self.project, self.result, self.cells = project, result, cells
        self.settings = result.summary["settings"]
        self.step_s = self.settings["step_s"]
        self.steps = round(result.summary["end_s"] / self.step_s)
        self.roads = list(result.roads.itertuples())
        self.row_of = pd.Index(result.roads["link_id"])
        table = result.traversals
        self.vehicle, self.row = table["vehicle_id"].to_numpy(), self.row_of.get_indexer(table["link_id"])
        self.enter = np.floor(table["enter_s"].to_numpy() / self.step_s + DUST).astype(int)
        self.leave = np.floor(table["exit_s"].to_numpy() / self.step_s + DUST).astype(float)
        self.enter_s, self.exit_s = table["enter_s"].to_numpy(), table["exit_s"].to_numpy()
        self.next_row = np.where(np.roll(self.vehicle, -1) == self.vehicle, np.roll(self.row, -1), -1)

    def take_steps(self, steps):
        """Use the steps in which the vehicles were moved, which are at most 6 s before they cross."""
        follows = np.append(False, self.vehicle[1:] == self.vehicle[:-1])
        if follows.sum() == len(steps):  # every trip starts and ends on a connector
            assert (self.enter[follows] - steps >= 0).all() and (
                self.enter[follows] - steps < max(6 / self.step_s, 1)
            ).all()
            self.enter[follows] = self.leave[np.roll(follows, -1)] = steps
        else:
            assert self.settings["geometry"] == "paper"

    def _per_step(self, steps):
        return np.bincount(steps[~np.isnan(steps)].astype(int), minlength=self.steps)

    def _capacity(self, row):
        return self.cells[row].lanes * self.roads[row].capacity_vph * self.step_s / 3600

    def _capacity_left(self, row):
        lanes_changed = np.diff(self.cells[row].lanes, axis=0, prepend=self.roads[row].lanes) != 0
        lasts_s = np.ceil(6 / self.step_s) * self.step_s
        return self._capacity(row) * (
            1 - self.settings["reversal_capacity_loss"] * 6 / lasts_s * lanes_changed
        )

    def _stop_line_capacity(self, row):
        pockets = len(self.project.network.pockets.get(row, ()))
        return self._capacity(row)[:, -1] + pockets * self.roads[row].capacity_vph * self.step_s / 3600

    def _turns(self, row):
        return {after: turn for (before, after), turn in self.project.network.turns.items() if before == row}

    def nobody_beats_free_flow(self, row):
        road, on_road = self.roads[row], (self.row == row) & ~np.isnan(self.exit_s)
        least_s = np.full(len(self.row), road.length_m / road.free_speed_mps)
        if self.settings["geometry"] == "paper":
            least_s[:] = road.free_flow_s
        else:
            for after, turn in self._turns(row).items():
                least_s[self.next_row == after] += turn.penalty_s
        assert ((self.exit_s - self.enter_s)[on_road] >= least_s[on_road] - self.step_s / 250).all()

    def turns_keep_their_capacity(self):
        for (before, after), turn in self.project.network.turns.items():
            made = self._per_step(self.leave[(self.row == before) & (self.next_row == after)])
            at_once = 1 + self.cells[before].link["mixed"]  # one early on red, and one as the green starts
            assert _debt(made, (turn.capacity_vph or 1e9) * self.step_s / 3600).max() < at_once + DUST

    def _flows(self, row):
        """Give `[step, boundary]`: the vehicles into each cell, and last those out of the road."""
        entered = self._per_step(self.enter[self.row == row])[:, None]
        kept = np.cumsum(np.diff(self.cells[row].count, axis=0, prepend=0), axis=1)
        return np.hstack([entered, entered - kept])

    def _counts_before(self, row):
        return np.pad(self.cells[row].count[:-1], ((1, 0), (0, 0)))

    def vehicles_follow_their_paths(self):
        summary, trips, network = self.result.summary, self.result.trips, self.project.network
        assert summary["demand_trips"] == round(self.project.demand["trips"].sum())
        assert summary["demand_trips"] == len(trips) + self.result.unassigned["trips"].sum()
        assert summary["arrived"] == trips["arrive_s"].notna().sum()
        assert np.isfinite([summary[name] for name in ("mean_travel_time_s", "gap", "experienced_gap")]).all()
        if not self.settings["max_time_s"]:
            assert summary["gridlock"] == (summary["arrived"] < len(trips)), "vehicles stopped for no reason"
        arrived = trips.dropna()
        assert (arrived["travel_time_s"] >= arrived["free_flow_s"]).all()

        same = self.vehicle[1:] == self.vehicle[:-1]
        before, after = self.row[:-1][same], self.row[1:][same]
        tail, head = (network.links[end].to_numpy() for end in ("from_node", "to_node"))
        assert (head[before] == tail[after]).all(), "a vehicle jumped"
        assert (self.leave[:-1][same] == self.enter[1:][same]).all(), "a vehicle was nowhere"
        assert not network.nodes["centroid"].to_numpy()[head[before]].any(), "a path passes through a zone"
        assert not network.banned_turns & set(zip(before.tolist(), after.tolist(), strict=True))

        gates = set(zip(network.zones["zone_id"], network.zones["node"], strict=True))
        row_of = {link: row for row, link in enumerate(self.row_of)}
        for trip in trips.drop_duplicates(["origin", "destination", "path_id"]).itertuples():
            if rows := [row_of[link] for link in self.result.paths["link_ids"][trip.path_id]]:
                assert {(str(trip.origin), tail[rows[0]]), (str(trip.destination), head[rows[-1]])} <= gates
                driven = self.row[self.vehicle == trip.vehicle_id].tolist()
                assert driven == (rows[: len(driven)] if np.isnan(trip.arrive_s) else rows)

    def vehicles_are_conserved(self, row):
        flows = self._flows(row)
        assert (flows[:, -1] == self._per_step(self.leave[self.row == row])).all()
        assert (flows >= 0).all()
        assert (flows[:, 1:] <= self._counts_before(row)).all(), "a vehicle crossed two cells in a step"
        assert self.cells[row].count[-1].sum() == self.roads[row].vehicles_left

    def cells_keep_their_limits(self, row):
        """(26), (28a) and (34)."""
        road, (count, lanes, link, crept), before = self.roads[row], self.cells[row], self._counts_before(row)
        on_motorway = "motorway" in self.project.network.links["facility_type"][row]
        jam = self.settings["motorway_jam_density_vpmpl" if on_motorway else "jam_density_vpmpl"] / MILE
        if self.settings["geometry"] == "paper":
            lane_storage, ratio = (
                max(jam * road.free_speed_mps * self.step_s, 1),
                self.settings["wave_speed_ratio"] or 0.5,
            )
            storage = most = lane_storage * lanes + link["pocket_storage"] * (
                np.arange(road.cells) == road.cells - 1
            )
        else:
            lane_storage, ratio = link["lane_storage"], link["wave_ratio"]
            flow = road.capacity_vph / 3600 * (road.free_flow_s / road.cells + self.step_s)
            assert (
                jam * road.length_m / road.cells - DUST
                <= lane_storage
                <= max(jam * road.length_m / road.cells, flow + 1) + DUST
            )
            storage = lane_storage * lanes + link["pocket_storage"] * (
                np.arange(road.cells) == road.cells - 1
            )
            most = np.ceil(storage)
            if (lanes == road.lanes).all():
                assert (count.sum(axis=1) <= storage.sum(axis=1) + 0.5 + DUST).all(), "a road overflowed"
        assert (before <= most + DUST).all(), "a lane was taken from under its vehicles"
        assert (count <= most + DUST).all(), "a cell overflowed"
        inflow, capacity = self._flows(row)[:, :-1], self._capacity_left(row)
        inflow = np.maximum(inflow - crept[:, None], 0)  # one that creeps takes the place of the one ahead
        capacity[:, 1:] = np.minimum(capacity[:, 1:], capacity[:, :-1])
        assert (_debt(inflow, capacity) < 1 + DUST).all(), "flow above capacity"
        wave = ratio * np.maximum(storage - before, 0)
        assert (_debt(inflow, wave) < 1 + DUST).all(), "flow above the backward wave"

    def stop_line_keeps_its_capacity(self, row):
        outflow, capacity = self._flows(row)[:, -1], self._capacity_left(row)[:, -1]
        at_once = 1
        if self.cells[row].link["marked_lanes"]:  # each lane has its own clock
            capacity, at_once = self._stop_line_capacity(row), self.cells[row].link["marked_lanes"]
        if self.cells[row].link["signal"] >= 0 and self.settings["policy"] == "existing":
            at_once += 1  # those who waited for a gap leave together when the green ends
        assert (outflow < capacity + at_once).all()
        assert (_debt(outflow, capacity.max()) < at_once + DUST).all()

    def lanes_are_feasible(self, row):
        """(28b), (33), (36) and (37)."""
        road, lanes = self.roads[row], self.cells[row].lanes
        assert lanes.shape == (self.steps, road.cells)
        if pd.isna(road.opposite_link_id):
            assert (lanes == road.lanes).all()
            return
        opposite = self.row_of.get_loc(road.opposite_link_id)
        facing, total = self.cells[opposite].lanes, road.lanes + self.roads[opposite].lanes
        assert lanes.min() >= (0 if ".py:" in str(self.settings["lane_control"]) else 1)
        assert not self.cells[row].count[lanes == 0].any(), "a vehicle was on a cell without lanes"
        assert (lanes[:, -1] + facing[:, 0] == total).all()
        assert (lanes[:, 1:-1, None] + facing[:, None, 1:-1] == total).all()
        assert (np.diff(lanes, axis=1) >= 0).all(), "only the last cell may have a turn bay"
        assert np.abs(np.diff(lanes, axis=1)).max() <= 1
        assert np.abs(np.diff(lanes, axis=0, prepend=road.lanes)).max() <= 1

        changes = np.flatnonzero(np.diff(lanes, axis=0, prepend=road.lanes).any(axis=1))
        assert (np.diff(changes) * self.step_s >= self.settings["reversal_hold_s"] - DUST).all()

        logged = np.full(lanes.shape, road.lanes)
        log = self.result.lanes[(self.result.lanes["link_id"] == road.link_id).to_numpy(bool)]
        for time_s, cell, new in zip(log["time_s"], log["cell"], log["lanes"], strict=True):
            step = round(time_s / self.step_s)
            assert logged[step, cell] != new
            logged[step:, cell] = new
        assert (logged == lanes).all(), "lanes.parquet differs from the simulation"

    def each_lane_is_first_in_first_out(self, row):
        """A vehicle passes only blocked ones, at most one in each other lane. Turns may pass others."""
        on_road, link = self.row == row, self.cells[row].link
        enter, leave = self.enter_s[on_road], np.nan_to_num(self.exit_s[on_road], nan=np.inf)
        passed, left = (enter < enter[:, None]) & (leave > leave[:, None]), np.isfinite(leave)
        is_today = link["mixed"] or link["control"] in (SIGNALS, EXISTING)
        waits_aside = is_today and link["most_lanes"] > 1 and self.settings["geometry"] == "real"
        if self._turns(row) or link["marked_lanes"] or waits_aside:
            passed &= (self.next_row[on_road] == self.next_row[on_road][:, None]) & left
        if self.project.network.links["facility_type"][row] == "motorway":  # and those for other exits
            goal = self.result.trips["destination"].to_numpy()[self.vehicle[on_road]]
            passed &= goal == goal[:, None]
        lanes = self.cells[row].lanes[self.leave[on_road][left].astype(int), -1] + link["pockets"]
        assert (passed.sum(axis=1)[left] < lanes).all()

    def regions_give_out_one_step_of_time(self):
        use, dearest = defaultdict(lambda: np.zeros(self.steps)), defaultdict(float)
        turns = self.result.movements.query("regions > 0").drop_duplicates(["from_link_id", "to_link_id"])
        goes_on = np.append(self.vehicle[1:] == self.vehicle[:-1], False)
        for turn in turns.itertuples():
            before, after = self.row_of.get_loc(turn.from_link_id), self.row_of.get_loc(turn.to_link_id)
            if self.cells[before].link["mixed"]:  # lights and signs keep those apart who do not go early
                continue
            capacity = self._stop_line_capacity(before) / self.cells[before].link["head_share"]
            if self.settings["region_cost"] == "movement":
                capacity = np.minimum(
                    capacity, self._capacity(after)[:, 0] / self.cells[after].link["tail_share"]
                )
            capacity = np.where(capacity > 0, capacity, np.inf)  # a road without lanes has no vehicles
            made = goes_on & (self.row == before) & (np.roll(self.row, -1) == after)
            for region in range(32):
                if turn.regions >> region & 1:
                    key = turn.node_id, region
                    use[key] += (
                        np.maximum(self._per_step(self.leave[made]) - self.cells[before].crept, 0) / capacity
                    )
                    dearest[key] = max(dearest[key], 1 / capacity.min())
        ahead = max(6 / self.step_s - 1, 0) * (self.settings["geometry"] == "real")
        for key, time in use.items():
            assert _debt(time, 1).max() < dearest[key] + ahead + DUST, f"region {key} is overbooked"
