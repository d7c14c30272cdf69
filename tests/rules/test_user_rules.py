"""Users' own reservation priorities and lane rules."""

import math

import numba
import pytest

import dta
from dta.network.generators import corridor
from tests.helpers.invariants import check_run
from tests.helpers.networks import assert_same_result, random_town, run

TOWN = random_town(31)
RULES_FILE = """\
from numba import njit

@njit
def ratio(a, b):
    return a / b

def efficiency(request):
    return ratio(request.pressure, request.supply_share)

def mistyped(request):
    return request.presure
"""


def efficiency(request):
    return request.pressure / request.supply_share


@numba.njit
def longest_wait_first(request):
    return request.wait_s


@pytest.fixture
def file(tmp_path):
    (tmp_path / "rules.py").write_text(RULES_FILE)
    return tmp_path / "rules.py"


def test_a_function_that_copies_max_pressure_gives_its_result():
    mine = run(TOWN, intersection_control=efficiency, max_iterations=3)
    assert_same_result(mine, run(TOWN, policy="max-pressure", max_iterations=3))
    assert not mine.trips.equals(run(TOWN, max_iterations=3).trips)
    assert set(mine.nodes["control"]) == {"user"}
    assert mine.summary["settings"]["intersection_control"] in mine.summary["input_hashes"]


def test_a_compiled_function_that_copies_fcfs_gives_its_result():
    assert_same_result(run(TOWN, policy="max-pressure", intersection_control=longest_wait_first), run(TOWN))


def test_a_rule_in_a_file_runs_beside_a_built_in_lane_control(file):
    mine = run(TOWN, policy="max-pressure-dlr", intersection_control=f"{file}:efficiency")
    assert_same_result(mine, run(TOWN, policy="max-pressure-dlr"))


def test_a_scenario_file_finds_a_rule_beside_it(file, tmp_path):
    network = dta.scenario.find_scenario("crossroads").network.as_posix()
    (tmp_path / "study.toml").write_text(
        f'network = "{network}"\nintersection_control = "rules.py:efficiency"\n'
    )
    assert_same_result(dta.run(tmp_path / "study.toml", trace=True), dta.run("crossroads", trace=True))


def test_a_lane_rule_that_keeps_the_built_lanes_gives_fixed_lanes():
    assert_same_result(run(TOWN, lane_control=lambda road, opposite: road.built_lanes), run(TOWN))


def test_a_lane_rule_sees_the_time_and_the_values_that_it_refers_to_now():
    def widen(road, opposite):
        return 3 if road.time_s >= start_s else 2

    for start_s in (60, 120):
        lanes = run(corridor(100, 0, 600), lane_control=widen).lanes
        assert set(lanes["time_s"]) == {start_s}
        assert lanes.groupby("link_id")["lanes"].unique().map(list).tolist() == [[3], [1], [3], [1]]


def test_a_rule_may_have_default_arguments():
    def weighted(request, weight=2.0):
        return weight * request.pressure / request.supply_share

    assert_same_result(run(TOWN, intersection_control=weighted), run(TOWN, policy="max-pressure"))


def hostile_priority(request):
    choice = (request.time_s * 7 + request.vehicles * 3 + request.queue) % 5
    request.storage = request.next_vehicles = -1.0
    return (math.inf, -math.inf, 1e308, -request.wait_s, 0.0)[int(choice)]


def hostile_lanes(road, opposite):
    choice = (road.time_s // 18 + road.vehicles) % 6
    road.lanes = opposite.lanes = 99.0
    return (math.inf, 1e300, -math.inf, -7.0, 0.0, 2.5)[int(choice)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.checked
def test_hostile_rules_cannot_break_a_constraint(seed):
    rules = {"intersection_control": hostile_priority, "lane_control": hostile_lanes}
    result = check_run(random_town(40 + seed), max_time_s=2400, reversal_capacity_loss=seed / 2, **rules)
    assert len(result.lanes) > 100


def goes_nan(request):
    return math.nan if request.time_s >= 300 else 0.0


def raises(road, opposite):
    if road.time_s >= 300:
        raise ValueError("no")
    return road.lanes


def forgets_to_return(road, opposite):
    if road.time_s < 300:
        return road.lanes


@pytest.mark.parametrize(("control", "rule"), [("intersection", goes_nan), ("lane", raises)])
def test_a_rule_that_gives_no_number_is_named_with_the_time(control, rule):
    with pytest.raises(dta.InputError, match=rf"{rule.__name__}.* at 300 s"):
        run(TOWN, **{f"{control}_control": rule})


def test_a_mistyped_field_is_shown_with_its_line_and_the_right_names(file):
    with pytest.raises(dta.InputError, match=r"rules\.py, line 1[01]: .*presure.*pressure, supply_share"):
        run(TOWN, intersection_control=f"{file}:mistyped")


@pytest.mark.parametrize(
    ("control", "rule", "message"),
    [
        ("lane", efficiency, "takes a road and its opposite"),
        ("intersection", lambda request: "first", "returns a number"),
        ("lane", forgets_to_return, "forgets_to_return"),
        ("intersection", lambda request: len(TOWN.demand), "cannot compile"),
        ("intersection", max, "not a plain function"),
        ("intersection", "rules.py", "names no function"),
    ],
)
def test_a_rule_that_cannot_be_compiled_is_refused(control, rule, message):
    with pytest.raises(dta.InputError, match=message):
        run(TOWN, **{f"{control}_control": rule})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ndef rule(:\n", "line 2: SyntaxError"),
        ("\n\nimport no_such_module\n", "line 3: ModuleNotFoundError"),
        ("rule = 3\n", "no function 'rule'"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(file, text, message):
    file.write_text(text)
    with pytest.raises(dta.InputError, match=message):
        run(TOWN, intersection_control=f"{file}:rule")


def test_a_rule_that_belongs_to_no_module_runs():
    names = {}
    exec("def as_built(road, opposite):\n    return road.built_lanes", names)
    own = dta.run("corridor", lane_control=names["as_built"])
    assert own.trips.equals(dta.run("corridor", lane_control="fixed").trips)
