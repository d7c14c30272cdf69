"""Every setting of a run: its default, its meaning and its check."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dta.rules.controller import UserController
from dta.rules.source import UserRule
from dta.settings.changes import check_changes
from dta.settings.classes import check_classes
from dta.settings.reading import InputSettings
from dta.support.errors import Diagnostic, InputError, suggest
from dta.support.fields import BadValue, Check, choice, flag, number, setting, text

# Each policy is an intersection control and a lane control.
POLICIES = {
    "fcfs": ("fcfs", "fixed"),
    "max-pressure": ("max-pressure", "fixed"),
    "max-pressure-dlr": ("max-pressure", "max-pressure"),
    "mdp": ("fcfs", "mdp"),
    "adaptive": ("adaptive", "max-pressure"),
    "signals": ("signals", "fixed"),
    "existing": ("existing", "fixed"),
}
PAPER_POLICIES = ("fcfs", "max-pressure", "max-pressure-dlr", "mdp")
INTERSECTION_CONTROLS = ("fcfs", "max-pressure", "adaptive", "signals", "existing", "none")
LANE_CONTROLS = ("fixed", "max-pressure", "mdp")
SIGNAL_TIMINGS = ("fixed", "coordinated", "actuated", "max-pressure")
OWN_CODE = ("intersection_control", "lane_control", "signal_timing", "controller")  # may name a user's file
HUMAN_HOLD_S = 300.0  # the quickest reversal of lanes that people can follow

_STARTUP_LOSS_S = 1.2
# Cars stand 6.1 m apart in a town's queue, and 7.5 m apart on a motorway.
_STREET_JAM_VPMPL, _MOTORWAY_JAM_VPMPL = 264.0, 215.0
_WEEK_S = 7 * 24 * 3600


def _control(*names: str) -> Check:
    built_in = choice(*names)
    return lambda value: UserRule.of(value) if UserRule.describes(value) else built_in(value)


def _step(value: Any) -> float | str:
    if not isinstance(value, str):
        return float(number(0.1, 60)(value))
    if value.strip().lower() != "auto":
        raise BadValue(f"{value!r} is not a number", 'Give a number from 0.1 to 60, or "auto".')
    return "auto"


def _by_id(check: Check) -> Check:
    def check_table(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise BadValue(f"{value!r} is not a table", 'Write it as { "id" = value, ... }.')
        return {str(key): check(item) for key, item in value.items()}

    return check_table


@dataclass(frozen=True, kw_only=True)
class Settings(InputSettings):
    """Build one with `make_settings`, which checks the values."""

    # Control
    policy: str = setting("max-pressure-dlr", choice(*POLICIES), "Intersection and lane control together.")
    intersection_control: str | UserRule | None = setting(
        None, _control(*INTERSECTION_CONTROLS), "Replaces the policy's intersection control."
    )
    lane_control: str | UserRule | None = setting(
        None, _control(*LANE_CONTROLS), "Replaces the policy's lane control."
    )
    lane_rule: str = setting(
        "entrance", choice("entrance", "printed"), "The pressure used by max-pressure lane control."
    )
    intersections: dict[str, str] | None = setting(
        None, _by_id(choice(*INTERSECTION_CONTROLS)), "Control of single intersections, by node id."
    )
    reversible: dict[str, bool] | None = setting(
        None, _by_id(flag), "Whether single roads may reverse lanes, by link id."
    )
    reversible_roads: str = setting(
        "auto", choice("auto", "stated", "listed"), "Which other roads may reverse lanes."
    )
    reversal_hold_s: float | None = setting(
        None,
        number(0, 86_400),
        "Least time between two changes of a pair. Unset: 6, or 300 with human drivers.",
    )
    reversal_capacity_loss: float = setting(
        0.0, number(0, 1), "Share of a cell's capacity lost in the 6 s after its lanes change."
    )
    mdp_horizon_s: float = setting(60.0, number(0, 3600), "How far the MDP heuristic looks ahead.")
    signal_cycle_s: float = setting(90.0, number(20, 600), "Cycle of the default plan, and of crossings.")
    retime_signals: bool = setting(
        False, flag, "Time every signal from the assigned flows, also those with a plan."
    )
    signal_timing: str | UserRule = setting(
        "actuated", _control(*SIGNAL_TIMINGS), "How the lights that dta times are run."
    )
    startup_loss_s: float | None = setting(
        None, number(0, 10), "Time lost as a green starts. Unset: 1.2, or 0 in the paper's model."
    )
    turn_on_red: bool = setting(False, flag, "Let turns to the kerb go on red, where the files are silent.")
    changes: list[dict[str, Any]] | None = setting(
        None, check_changes, "Roads and turns that are closed or different for a while."
    )
    controller: UserController | None = setting(
        None, UserController.of, "A Python callable that gets the simulation, and may give it orders."
    )
    control_interval_s: float = setting(5.0, number(0.1, 86_400), "Time between two calls of the controller.")

    # Demand
    demand_scale: float = setting(1.0, number(0, 1_000_000, above=True), "Factor on all demand.")
    classes: dict[str, dict[str, float]] | None = setting(
        None, check_classes, "Car units, persons, speed, value of time and automated share, by class."
    )
    seed: int = setting(1, number(0, 2**63 - 1, whole=True), "Seed of departure times and route moves.")
    departures: str = setting(
        "auto",
        choice("auto", "even", "random"),
        "How a flow is spread over its interval. auto: random, or even in the paper's model.",
    )
    informed_share: float = setting(
        0.0, number(0, 1), "Share of the drivers who reroute by the present queues."
    )
    reroute_interval_s: float = setting(60.0, number(1, 86_400), "Time between two looks at the queues.")
    automated_share: float = setting(1.0, number(0, 1), "Share of the vehicles that are automated.")
    human_drivers: str = setting(
        "follow", choice("follow", "reserve"), "At reservations, humans follow today's rules, or reserve too."
    )
    automated_reaction_s: float = setting(
        1.0, number(0.05, 3), "Reaction time of an automated vehicle; a human driver's is 1 s."
    )
    value_of_time: float | None = setting(
        None, number(0, 1e9, above=True), "Money that an hour is worth, against tolls. Unset: 15."
    )
    value_of_time_spread: float = setting(
        0.0, number(0, 3), "Standard deviation of the drivers' values of time, over their mean."
    )

    # Traffic flow
    step_s: float | str = setting("auto", _step, "Time step, or auto: the largest that keeps errors small.")
    min_cells: int | None = setting(
        None, number(1, 100, whole=True), "Fewest cells in a road. Unset: 1 with the automatic step, else 2."
    )
    geometry: str = setting("real", choice("real", "paper"), "Real roads and junctions, or the paper's.")
    junction_size_m: float = setting(
        25.0, number(0, 100), "Roads up to this length lie inside one intersection."
    )
    turn_lanes: str = setting(
        "auto",
        choice("auto", "painted", "shared"),
        "Lanes of turns where the files give none. auto: painted, or shared in the paper's model.",
    )
    unlisted_turns: str = setting(
        "allowed",
        choice("allowed", "banned"),
        "Turns that a signal plan leaves out. AVDTA projects ban them, but not in the paper's model.",
    )
    jam_density_vpmpl: float | None = setting(
        None, number(20, 2000), "Jam density in vehicles per mile and lane. Unset: 264."
    )
    motorway_jam_density_vpmpl: float | None = setting(
        None, number(20, 2000), "That of motorways and ramps. Unset: jam_density_vpmpl if set, else 215."
    )
    wave_speed_ratio: float | None = setting(
        None, number(0.05, 1), "Wave speed over free speed. Unset: as the files say, else by capacity."
    )
    motorways: bool = setting(True, flag, "Give motorways their own speeds, queues, merges and weaves.")
    capacity_drop: float = setting(
        0.0,
        number(0, 0.5),
        "Share of a motorway's capacity that is lost while a queue stands at a bottleneck.",
    )
    capacity_factor: float = setting(1.0, number(0.01, 100), "Factor on all capacities.")
    region_cost: str = setting(
        "approach", choice("approach", "movement"), "What a vehicle is charged in a conflict region."
    )
    driving_side: str = setting("right", choice("right", "left"), "The side of the road that traffic keeps.")
    creeping: bool | None = setting(
        None, flag, "Let a ring of full roads move up together. Unset: on, but not in the paper's model."
    )
    stuck_time_s: float | None = setting(
        None, number(1, _WEEK_S), "Let a vehicle blocked for this long move on regardless. Unset: never."
    )
    max_time_s: float | None = setting(
        None, number(1, 52 * _WEEK_S), "End of a loading. Unset: 24 hours after the last departure."
    )

    # Equilibrium
    method: str = setting(
        "auto",
        choice("auto", "msa", "excess"),
        "How vehicles change paths. auto: excess, or msa in the paper's model.",
    )
    objective: str = setting(
        "user", choice("user", "system"), "Each driver's own least cost, or guidance to the least total time."
    )
    guided_share: float = setting(1.0, number(0, 1), "Share of the vehicles that follow the guidance.")
    max_detour: float | None = setting(
        None, number(0, 100), "Most that guidance may add to a driver's best trip, as a fraction. Unset: any."
    )
    max_iterations: int = setting(500, number(1, 1_000_000, whole=True), "Most iterations.")
    gap: float = setting(0.0036, number(0, 1), "Relative gap that a converged run holds, as a fraction.")
    interval_s: float = setting(900.0, number(1, 86_400), "Interval of the gap's times and of links.parquet.")
    warm_start: str | None = setting(None, text, "Result folder whose paths start the first iteration.")

    # Running
    threads: int | None = setting(None, number(1, 1024, whole=True), "Threads to use. Unset: all cores.")
    trace: bool = setting(False, flag, "Also write every link traversal and lane change.")

    @property
    def controls(self) -> tuple[str | UserRule, str | UserRule]:
        """The intersection control and the lane control in force."""
        at_nodes, on_lanes = POLICIES[self.policy]
        return self.intersection_control or at_nodes, self.lane_control or on_lanes

    @property
    def rules(self) -> tuple[str | UserRule, ...]:
        """All that a user's own rule can replace."""
        return *self.controls, self.signal_timing

    @property
    def own_code(self) -> list[UserRule]:
        """The user's rules and controller."""
        return [rule for rule in (*self.rules, self.controller) if isinstance(rule, UserRule)]

    @property
    def unforeseen(self) -> bool:
        return not all(change.get("known", True) for change in self.changes or ())

    def on_a_usual_day(self) -> "Settings":
        """Leave out what drivers cannot learn from day to day."""
        known = [change for change in self.changes or () if change.get("known", True)]
        return dataclasses.replace(
            self, changes=known or None, informed_share=0.0, reroute_interval_s=Settings.reroute_interval_s
        )

    @property
    def humans_follow_lights(self) -> bool:
        return self.automated_share < 1 and self.human_drivers == "follow"

    @property
    def startup_loss(self) -> float:
        unset = _STARTUP_LOSS_S * (self.geometry == "real")
        return unset if self.startup_loss_s is None else self.startup_loss_s

    @property
    def reversal_hold(self) -> float:
        unset = HUMAN_HOLD_S if self.humans_follow_lights else 6.0
        return unset if self.reversal_hold_s is None else self.reversal_hold_s

    @property
    def jam_densities_vpmpl(self) -> tuple[float, float]:
        """Those of streets and of motorways."""
        on_motorways = self.motorway_jam_density_vpmpl or self.jam_density_vpmpl or _MOTORWAY_JAM_VPMPL
        return self.jam_density_vpmpl or _STREET_JAM_VPMPL, on_motorways

    @property
    def sets_motorways_apart(self) -> bool:
        """Whether motorways were given a jam density that they would not have had anyway."""
        return self.motorway_jam_density_vpmpl not in (None, self.jam_density_vpmpl, _MOTORWAY_JAM_VPMPL)

    def resolved(self) -> "Settings":
        """Give the values in force to the settings that follow from others, but for the step."""
        real = self.geometry == "real"
        return dataclasses.replace(
            self,
            min_cells=self.fewest_cells,
            jam_density_vpmpl=self.jam_densities_vpmpl[0],
            motorway_jam_density_vpmpl=self.jam_densities_vpmpl[1],
            method=("excess" if real else "msa") if self.method == "auto" else self.method,
            departures=("random" if real else "even") if self.departures == "auto" else self.departures,
            turn_lanes=("painted" if real else "shared") if self.turn_lanes == "auto" else self.turn_lanes,
            creeping=real if self.creeping is None else self.creeping,
            startup_loss_s=self.startup_loss,
            reversal_hold_s=self.reversal_hold,
        )

    @property
    def step(self) -> float:
        """`step_s`, once `prepare` has chosen an automatic one."""
        return float(self.step_s)

    @property
    def fewest_cells(self) -> int:
        return self.min_cells or (1 if self.step_s == "auto" else 2)

    def as_json(self) -> dict[str, Any]:
        """Give every setting in a form that `json` can write and `make_settings` can read."""
        values = {name: getattr(self, name) for name in FIELDS}
        return {name: str(v) if isinstance(v, UserRule) else v for name, v in values.items()}


FIELDS = {field.name: field for field in dataclasses.fields(Settings)}


def check_settings(
    values: Mapping[str, Any], file: str | None = None, lines: Mapping[str, int] | None = None
) -> dict[str, Any]:
    """Return `values` in normal form without those that are None, or raise with every fault at once."""
    checked, problems = {}, []
    for name, value in values.items():
        try:
            if name not in FIELDS:
                raise BadValue("there is no such setting", suggest(name, FIELDS))
            if value is not None:
                checked[name] = FIELDS[name].metadata["check"](value)
        except BadValue as bad:
            message, remedy = bad.args
            problems.append(Diagnostic(message, file, (lines or {}).get(name), name, remedy))
    if problems:
        raise InputError(*problems)
    return checked


def make_settings(**values: Any) -> Settings:
    """Check `values` and fill in the defaults."""
    return Settings(**check_settings(values))


def settings_for(stated: Mapping[str, Any], given: Mapping[str, Any]) -> Settings:
    """Lay checked settings over those that a network's files state. Their geometry goes with their step."""
    if given.get("step_s", stated.get("step_s")) != stated.get("step_s"):
        stated = {name: value for name, value in stated.items() if name != "geometry"}
    values = {**stated, **given}
    if values.get("geometry") == "paper" and "unlisted_turns" not in given:  # the paper's model bans none
        values.pop("unlisted_turns", None)
    return Settings(**values)
