"""Make signal plans of SUMO's programs, in which a phase has one letter for each connection."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from dta.formats.common.intervals import Interval, by_node, plan_of
from dta.formats.sumo.elements import Element
from dta.formats.sumo.files import Files
from dta.formats.sumo.net import Net
from dta.formats.sumo.notes import Notes
from dta.formats.sumo.turns import Pair, Ways, has_priority
from dta.network.model import SignalPlan

_PROTECTED, _PERMITTED = frozenset("GO"), frozenset("go")  # O and o are dark and flashing lights
_ON_RED = "s"
_LONGEST_PHASE_S = 86_400.0
_OPEN_GREEN_S = 120.0  # the longest green of an actuated phase that states only its least


@dataclass
class Lights:
    """What the programs come to."""

    plans: dict[int, SignalPlan] = field(default_factory=dict)  # by row of the nodes
    signalled: set[Pair] = field(default_factory=set)
    on_red: set[Pair] = field(default_factory=set)
    never_green: set[Pair] = field(default_factory=set)
    untimed: set[int] = field(default_factory=set)  # nodes whose actuated program cannot be read


def read_lights(
    net: Net, ways: Ways, programs: list[Element], to_node: list[int], files: Files, notes: Notes
) -> Lights:
    """Run the last program that each controller is given, as SUMO does."""
    lights = Lights()
    in_force = {} if files.lights_off else _in_force(programs, notes)
    controlled, at_node = defaultdict(list), defaultdict(list)
    for pair, connections in ways.items():
        at_node[to_node[pair[0]]].append(pair)
        if name := next((c.element.get("tl") for c in connections if "tl" in c.element), ""):
            controlled[name].append(pair)
    for name, pairs in controlled.items():
        junction = net.junctions[net.edges[pairs[0][0]].head]
        if junction.get("type").startswith("rail"):
            notes.count("level crossings stay open", junction)
        elif (program := in_force.get(name)) is None or program.get("programID") == "off":
            notes.count("lights without a running program follow the junction's priorities", junction)
        elif program.get("type") == "NEMA":
            notes.count("NEMA programs are not read, and their lights are timed from the flows", program)
            lights.signalled.update(pairs)
            lights.untimed.update(to_node[before] for before, _ in pairs)
        else:
            free = {pair for node in {to_node[i] for i, _ in pairs} for pair in at_node[node]} - set(pairs)
            plan = _plan(
                program,
                {pair: ways[pair] for pair in pairs},
                {p: ways[p] for p in free},
                files,
                lights,
                notes,
            )
            lights.plans |= by_node(plan, to_node, name)
    return lights


def with_arrivals(plan: SignalPlan, arrivals: list[Pair]) -> SignalPlan:
    """A trip ends before the stop line, so its way off the road has green in every phase."""
    phases = (
        replace(phase, movements=(*phase.movements, *arrivals), protected=(*phase.protected, *arrivals))
        for phase in plan.phases
    )
    return replace(plan, phases=tuple(phases))


def _in_force(programs: list[Element], notes: Notes) -> dict[str, Element]:
    """A program without phases gives an earlier one another offset."""
    running: dict[str, Element] = {}
    known: dict[tuple[str, str], Element] = {}
    for program in programs:
        name, variant = program.text("id"), program.get("programID")
        if program.all("phase") or variant == "off":
            running[name] = known[name, variant] = program
        elif (name, variant) in known and "offset" in program:
            known[name, variant].attributes["offset"] = program.get("offset")
    for (name, _), program in known.items():
        if program is not running[name]:
            notes.count("programs that a later one replaces are not used", program, severity="assumption")
    return running


def _plan(program: Element, ways: Ways, free: Ways, files: Files, lights: Lights, notes: Notes) -> SignalPlan:
    """The turns that pass beside the lights, `free`, have every phase."""
    kind = program.get("type", "static")
    if kind not in ("static", "actuated"):
        notes.count(f"programs of the type {kind[:40]} run as actuated ones", program)
    if program.all("condition"):
        notes.count("the conditions of actuated programs are not modelled", program)
    phases = _in_order(program, notes)
    states = [phase.text("state") for phase in phases]
    last = min(map(len, states)) - 1
    places = {
        pair: [int(c.element.number("linkIndex", high=last)) for c in connections if "tl" in c.element]
        for pair, connections in ways.items()
    }
    first = {pair for pair, connections in free.items() if has_priority(connections)}
    intervals, uneven = [], set()
    for phase, state in zip(phases, states, strict=True):
        shown = {pair: {state[k] for k in own} for pair, own in places.items()}
        protected = frozenset(first | {pair for pair, letters in shown.items() if letters & _PROTECTED})
        going = protected | free.keys() | {pair for pair, letters in shown.items() if letters & _PERMITTED}
        lights.on_red.update(pair for pair, letters in shown.items() if _ON_RED in letters)
        uneven |= {pair for pair, letters in shown.items() if pair in going and "r" in letters}
        times = _times(phase, actuated=kind != "static")
        if times[0] > 0:
            intervals.append(Interval(*times, frozenset(going), protected, frozenset(going - protected)))
    if sum(interval.length_s for interval in intervals) < 0.1:
        raise program.fault(None, "the program's phases take no time", "Give each a duration.")
    never = ways.keys() - lights.on_red - {pair for interval in intervals for pair in interval.going}
    notes.count("turns that never have green are banned", program, len(never))
    notes.count(
        "turns whose lanes have different lights go from all when one has green", program, len(uneven)
    )
    lights.signalled.update(ways)
    lights.never_green |= never
    begins = program.get("offset") == "begin"
    return plan_of(intervals, files.begin_s if begins else program.seconds("offset", 0.0, low=-1e9))


def _times(phase: Element, actuated: bool) -> tuple[float, float, float]:
    """Give a phase's usual, least and longest time."""
    duration_s = min(phase.seconds("duration"), _LONGEST_PHASE_S)
    if not actuated or (least_s := phase.seconds("minDur", -1, low=-1)) < 0:
        return duration_s, duration_s, duration_s
    most_s = phase.seconds("maxDur", -1, low=-1)
    most_s = min(max(most_s if most_s >= 0 else max(duration_s, _OPEN_GREEN_S), least_s), _LONGEST_PHASE_S)
    return min(max(duration_s, least_s), most_s), min(least_s, most_s), most_s


def _in_order(program: Element, notes: Notes) -> list[Element]:
    """Follow `next` from the first phase, and give the phases that come round again."""
    phases = program.all("phase")
    if any(len(phase.get("next").split()) > 1 for phase in phases):
        notes.count("programs that choose their next phase run all in order", program)
        return phases
    visited: dict[int, int] = {}
    place = 0
    while place not in visited:
        visited[place] = len(visited)
        place = int(phases[place].number("next", (place + 1) % len(phases), high=len(phases) - 1))
    return [phases[k] for k in list(visited)[visited[place] :]]
