"""The sums behind the report and the export, against the trace of single vehicles."""

import numpy as np
import pytest

from dta.results.totals import by_period, node_totals, origin_queues, origin_share, road_totals
from tests.helpers.results import AWKWARD, SEVEN_S


def test_a_bottleneck_has_the_delay_of_a_deterministic_queue(bottleneck):
    # 600 vehicles come in 20 minutes and leave in 30, so they wait 5 minutes on average.
    roads = road_totals(bottleneck)
    assert roads.set_index("link_id")["mean_delay_s"][AWKWARD[0]] == pytest.approx(300, abs=10)
    nodes = node_totals(bottleneck, roads).set_index("node_id")
    assert nodes["total_delay_h"].idxmax() == "@b"
    assert nodes["volume"]["@b"] == 620


def test_periods_start_with_the_demand(bottleneck):
    assert by_period(bottleneck).edges_s[0] == SEVEN_S


def test_road_totals_equal_the_trace(town):
    roads = road_totals(town).set_index("link_id")
    passes = town.traversals.join(roads["free_flow_s"], on="link_id", how="inner")
    delays = (passes["exit_s"] - passes["enter_s"] - passes["free_flow_s"]).groupby(passes["link_id"])
    assert roads["volume"].sum() == len(passes)
    assert roads["total_delay_h"][delays.sum().index].to_numpy() == pytest.approx(
        delays.sum() / 3600, abs=2e-3
    )
    assert roads["total_delay_h"].sum() > 1


@pytest.mark.parametrize("count", [2, 3, 99])
def test_merging_periods_keeps_the_totals(town, count):
    def totals(periods):
        length_s = np.diff(periods.edges_s)
        tables = periods.volume, periods.volume * periods.delay_s, periods.lanes * length_s
        return np.array([table.sum(axis=1) for table in (*tables, periods.vehicles * length_s)])

    assert totals(by_period(town).merged(count)) == pytest.approx(totals(by_period(town)))


@pytest.mark.parametrize("name", ["gridlock", "town", "reversed_corridor", "bottleneck"])
def test_origin_queues_equal_the_trace(name, request):
    result = request.getfixturevalue(name)
    times_s = by_period(result).edges_s
    connectors = result.roads["link_id"][result.roads["connector"]]
    on_connectors = result.traversals[result.traversals["link_id"].isin(connectors)]
    waits = on_connectors.drop_duplicates("vehicle_id").fillna({"exit_s": np.inf})
    expected = [((waits["enter_s"] < t) & (waits["exit_s"] >= t)).sum() for t in times_s]
    queues = origin_queues(result, times_s)
    assert queues.sum(axis=0).tolist() == expected
    assert queues.min() == 0
    waited_s = (waits["exit_s"].clip(upper=times_s[-1]) - waits["enter_s"]).sum()
    assert origin_share(result) == pytest.approx(waited_s / result.trips["travel_time_s"].sum(), abs=1e-9)
