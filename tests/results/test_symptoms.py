"""A run says what its mean hides: one junction, a starved turn, or delay that keeps growing."""

import numpy as np
import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.formats.gmns.writer import write_gmns
from dta.results.symptoms import growing_delay
from tests.helpers.networks import COMPASS, EAST, NORTH, SOUTH, WEST, random_town, run_real, star

SIDE_STREET = {(WEST, EAST): 1700, (EAST, WEST): 1700, (NORTH, SOUTH): 700, (SOUTH, WEST): 15}


def test_a_starved_turn_is_named_though_the_mean_is_calm(tmp_path, capsys):
    write_gmns(star(COMPASS, SIDE_STREET, lanes=2), tmp_path / "net")
    for policy in ("max-pressure", "fcfs"):
        flags = ["--policy", policy, "--max-iterations", "1", "--quiet"]  # before drivers find a way round
        assert main(["run", str(tmp_path / "net"), "--out", str(tmp_path / policy), *flags]) == 0
    starved, fair = (dta.load(tmp_path / policy).summary for policy in ("max-pressure", "fcfs"))
    (turn,) = starved["starved_turns"]
    assert (turn["node_id"], turn["direction"], turn["volume"]) == (0, "left", 15)
    assert starved["mean_travel_time_s"] - starved["mean_free_flow_s"] < 60 and turn["delay_s"] > 120
    assert fair["starved_turns"] == []
    assert capsys.readouterr().out.count("starved      at junction 0") == 1


@pytest.mark.parametrize(
    ("by_hour_s", "growing_s"),
    [
        ([100, 400, 900], [100, 400, 900]),
        ([50, 40, 100, 300, 60], [40, 100, 300]),
        ([100, 400, 100], None),
        ([2, 6, 20], None),
        ([1000, 1050, 1100], None),
    ],
)
def test_only_delay_that_keeps_growing_counts(by_hour_s, growing_s):
    depart_s = np.arange(0, 3600 * len(by_hour_s), 10.0)
    trips = pd.DataFrame({"depart_s": depart_s, "free_flow_s": 0, "travel_time_s": np.repeat(by_hour_s, 360)})
    growth = growing_delay(trips)
    assert (growth and growth["delay_s"]) == growing_s


def test_the_junctions_share_out_the_delay_on_the_roads():
    result = run_real(random_town(3, 2000), policy="existing")
    places, summary = result.places, result.summary
    lost_s = result.trips.eval("travel_time_s - path_free_flow_s").sum()
    assert places["caused_delay_s"].sum() == pytest.approx(lost_s, rel=0.02)
    assert summary["largest_place"] == places.loc[places["caused_delay_s"].idxmax(), "node_id"]
    assert summary["largest_place_share"] == pytest.approx(places["caused_delay_s"].max() / lost_s, rel=0.02)
