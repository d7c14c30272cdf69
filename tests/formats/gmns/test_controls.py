"""Priorities, turns on red, actuation and tolls: as GMNS states them, and after a conversion."""

from dataclasses import replace

import pandas as pd
import pytest

from dta.formats.gmns.writer import write_gmns
from dta.layout.timetable import with_changes
from dta.network.model import Change, Phase
from dta.settings.run import make_settings
from tests.formats.gmns.junction import HOUR, IN, JUNCTION, LEFT, MOVEMENT, ON, RIGHT, SIDE, junction
from tests.formats.gmns.test_schemas import with_column
from tests.formats.gmns.test_signals import AHEAD, CROSSING, signals
from tests.formats.samples import assert_same, edited, errors_of, noted, read_folder, tntp_net

PLAN = "node_id,phase,green_s,ib_link_id,ob_link_id,protection,min_green_s,max_green_s,controller"


@pytest.fixture
def kept(read, tmp_path):
    """Read files, and check that a conversion gives the same."""

    def check(files, **settings):
        project = read(files, **settings)
        write_gmns(project, tmp_path / "converted")
        assert_same(project, read_folder(tmp_path / "converted"))
        return project

    return check


def at_centre(column, word, **tables):
    rows = ("w,-900,0,10,", f"c,0,0,,{word}", "e,900,0,30,", "n,0,900,40,", "s,0,-900,,")
    return junction(node=[f"node_id,x_coord,y_coord,zone_id,{column}", *rows], **tables)


@pytest.mark.parametrize(
    ("column", "word", "kind"),
    [
        *(("ctrl_type", word, "roundabout") for word in ("Roundabout", "mini-roundabout", "7")),
        ("node_type", "mini_roundabout", "roundabout"),
        ("ctrl_type", "right_before_left", "right_before_left"),
        ("ctrl_type", "actuated_signal", "signal"),
    ],
)
def test_what_stands_at_a_node(kept, column, word, kind):
    nodes = kept(at_centre(column, word)).network.nodes
    assert nodes.ctrl_type[1] == kind
    assert list(nodes.get("actuated", [])) == [False, True, False, False, False] * (kind == "signal")


def test_turns_on_red(kept):
    def rows(*kinds):
        turns = zip(("left", "on", "right"), kinds, strict=True)
        return [MOVEMENT + "ctrl_type", *(f"{to},in,{to},{kind}" for to, kind in turns)]

    for files, wanted in (
        (
            at_centre("ctrl_type", "signal_with_RTOR", movement=[*rows("", "", ""), "s,side,on,"]),
            [(IN, RIGHT), (SIDE, ON)],
        ),
        (junction(movement=rows(*["signal_with_RTOR"] * 3)), [(IN, RIGHT)]),
        (junction(movement=rows("signal_with_RTOR", "signal", "signal")), [(IN, LEFT)]),
    ):
        assert sorted(pair for pair, turn in kept(files).network.turns.items() if turn.on_red) == wanted


def test_stated_priorities(kept, read):
    rows = ["a,in,on,no_control,none,0", "b 1,in,left,,,", "c,side,on,yield,a,1", "d,side,left,stop,b 1; a,"]
    files = junction(movement=[MOVEMENT + "ctrl_type,yields_to,on_red", *rows])
    turns = kept(files).network.turns
    assert [(turn.ctrl_type, turn.yields_to, turn.on_red) for turn in turns.values()] == [
        *(("none", (), False), ("", None, None)),
        *(("yield", (AHEAD,), True), ("stop", ((IN, LEFT), AHEAD), None)),
    ]
    (error,) = errors_of(read, edited(files, "movement.csv", "yield,a", "yield,z"))
    assert (error.line, error.field) == (4, "yields_to")


def test_an_actuated_plan_keeps_its_limits_and_clearances(kept):
    phases = ["a,1,2,10,40,4,1,1,1", "b,1,4,15,15,5,1,2,1"]
    plan = kept(signals(["1,k,,"], phases, ["a,1,protected", "b,3,permitted"])).network.signal_plans[1]
    assert plan.actuated and plan.phases == (
        Phase(40, 4, (AHEAD,), (AHEAD,), (), 10, 40),
        Phase(15, 5, (CROSSING,), (), (CROSSING,), 15, 15),
    )


def test_our_plans_with_one_controller_over_two_nodes(kept, read):
    rows = ["c,1,30,in,on,protected,5.5,50,k", "c,2,20,side,left,permitted,,,", "s,1,30,,,,5.5,50,k"]
    files = junction(signal_plan=[PLAN, *rows, "s,2,20,right,side,,,,"])
    plans = kept(files).network.signal_plans
    assert [(plan.controller, plan.actuated) for plan in plans.values()] == [("k", True)] * 2
    assert plans[1].phases[0] == Phase(30, 0, (AHEAD,), (AHEAD,), (), 5.5, 50)
    for old, new, field in (("s,2,20", "s,2,25", "controller"), ("permitted", "x", "protection")):
        assert errors_of(read, edited(files, "signal_plan.csv", old, new))[0].field == field


def test_tolls_by_link_and_by_time(kept):
    rows = ["link_id,time_day,toll,lanes", "in,11111111_0700_0900,4,", "on,11111111_0800_0900,0,1"]
    network = kept(with_column(junction(link_tod=rows), "link.csv", "toll", "$2.50")).network
    narrowed = Change(ON, 8 * HOUR, 9 * HOUR, lanes=1)
    assert set(network.links.toll) == {2.5} and network.road_changes == [narrowed]
    assert network.changes[1:] == (
        Change(IN, 7 * HOUR, 9 * HOUR, toll=4),
        Change(ON, 8 * HOUR, 9 * HOUR, toll=0),
    )


@pytest.mark.parametrize(("cell", "warned"), [("0", False), ("", False), ("yes", True), ("-1", True)])
def test_no_toll_makes_no_column(read, cell, warned):
    project = read(with_column(JUNCTION, "link.csv", "toll", cell))
    assert "toll" not in project.network.links and bool(noted(project, "toll", "warning")) == warned


@pytest.mark.parametrize(
    ("title", "amount", "unit", "toll", "assumed"),
    [
        *(("toll", 150, None, 1.5, True), ("toll", 2.5, None, 2.5, True), ("toll", 150, "whole", 150, False)),
        *(("toll (cents)", 5, None, 0.05, False), ("toll ($)", 30, None, 30, False)),
    ],
)
def test_the_unit_of_a_tntp_toll(read, title, amount, unit, toll, assumed):
    header = f"init\tterm\tcapacity\tlength (km)\ttime (min)\tb\tpower\tspeed\t{title}"
    net = tntp_net([(1, 2, 1500, 1, 1, 0.15, 4, 60, amount)], first_through=1, header=header)
    project = read({"a_net.tntp": net}, toll_unit=unit)
    assert list(project.network.links.toll) == [toll] and bool(noted(project, "toll_unit")) == assumed


def test_a_scenario_sets_tolls(read):
    changes = [{"links": ["in"], "toll": 2.5, "from": "7:00", "to": "8:00"}, {"links": "on", "toll": "0"}]
    network = with_changes(read(JUNCTION), make_settings(changes=changes)).network
    assert network.changes[0] == Change(IN, 7 * HOUR, 8 * HOUR, toll=2.5) and network.changes[1].toll == 0
    assert not network.road_changes and not network.links.toll.any()


def test_the_value_of_time_is_written(read, tmp_path):
    project = read(JUNCTION)
    write_gmns(replace(project, demand=project.demand.assign(value_of_time=12.5)), tmp_path / "out")
    assert list(pd.read_csv(tmp_path / "out/demand.csv").value_of_time) == [12.5]


@pytest.mark.parametrize("name", ["=1+1", " =3+3", "\t=2+2", " '@a", "\u00a0+1"])
def test_a_name_like_a_formula_stays_text(read, tmp_path, name):
    project = read(JUNCTION)
    project.network.links["name"] = name
    write_gmns(project, tmp_path / "out")
    assert set(pd.read_csv(tmp_path / "out/link.csv").name) == {f"'{name}"}
    assert set(read_folder(tmp_path / "out").network.links.name) == {name}
