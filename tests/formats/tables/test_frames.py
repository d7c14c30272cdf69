"""Networks and demand that are given as DataFrames."""

import io
import pickle

import pandas as pd
import pytest

from dta.scenario import find_scenario
from tests.formats.gmns.junction import EVERYTHING
from tests.formats.samples import AVDTA, GMNS, TNTP, assert_same, edited, errors_of, flows


def frames(files):
    return {name.removesuffix(".csv"): pd.read_csv(io.StringIO(text)) for name, text in files.items()}


def project_of(source, **settings):
    return find_scenario(source).override(**settings).read()[0]


@pytest.mark.parametrize("files", [GMNS, EVERYTHING], ids=["plain", "everything"])
def test_frames_read_as_their_files_do(read, files):
    assert_same(project_of(frames(files)), read(files))


def test_other_keys_an_index_and_a_plain_config(read):
    tables = frames(GMNS)
    source = {"Nodes": tables["node"].set_index("node_id"), "link.csv": tables["link"].set_axis([7, 8, 9])}
    source |= {"demand": tables["demand"], "config": {"long_length": "m", "speed": "kph"}, "movement": None}
    scenario = pickle.loads(pickle.dumps(find_scenario(source)))
    assert_same(scenario.read()[0], read(GMNS))
    assert "node_id" not in source["Nodes"] and not scenario.read()[0].notes


def test_faults_and_hashes_are_those_of_files(read):
    files = edited(GMNS, "link.csv", "47.5", "fast")
    (given,), (saved,) = errors_of(project_of, frames(files)), errors_of(read, files)
    assert (given.message, given.line, given.field) == (saved.message, 3, "free_speed")
    first, same, other = (
        project_of(frames(f)).input_hashes for f in (GMNS, GMNS, edited(GMNS, "link.csv", "47", "48"))
    )
    assert first == same and [name for name in first if first[name] != other[name]] == ["link.csv"]


@pytest.mark.parametrize(("files", "ends"), [(GMNS, (10, 40)), (AVDTA, (1, 5)), (TNTP, (1, 2))])
def test_a_frame_replaces_the_demand_of_any_format(folder_of, files, ends):
    demand = pd.DataFrame([ends], columns=["origin", "destination"]).assign(
        trips=7, start=pd.Timedelta(hours=7), end=pd.Timedelta(hours=25, seconds=1.5)
    )
    project = project_of(folder_of(files), demand=demand)
    assert (
        flows(project) == [(*map(str, ends), 25_200, 90_001.5, 7)] and "<demand>.csv" in project.input_hashes
    )


def test_a_matrix_as_demand_and_a_later_file(folder_of):
    matrix = pd.DataFrame([[0, 4], [2, 0]], index=[10, 30], columns=[10, 30])
    scenario = find_scenario(folder_of(GMNS)).override(demand=matrix)
    assert [(*row[:2], row[-1]) for row in flows(scenario.read()[0])] == [("10", "30", 4), ("30", "10", 2)]
    assert scenario.override(demand_file="demand.csv").read()[0].demand.trips.sum() == 180.5


@pytest.mark.parametrize(
    ("source", "settings", "words"),
    [
        (5, {}, "of type int"),
        (None, {}, "of type NoneType"),
        (b"corridor", {}, "of type bytes"),
        (pd.DataFrame(), {}, "of type DataFrame"),
        ({"node": pd.DataFrame()}, {}, "no table link"),
        ({"node": [1], "link": [2]}, {}, "of type list"),
        ({"lnik": pd.DataFrame()}, {}, "'link'?"),
        ({"node": pd.DataFrame(), "nodes": pd.DataFrame()}, {}, "twice"),
        ({"node": pd.DataFrame(), "link": pd.DataFrame()}, {}, "empty"),
        ("corridor", {"demand": "trips.csv"}, "demand_file"),
        ("corridor", {"demand": pd.DataFrame(), "demand_file": "a.csv"}, "both"),
    ],
)
def test_wrong_types(source, settings, words):
    assert words in str(errors_of(project_of, source, **settings)[0])
