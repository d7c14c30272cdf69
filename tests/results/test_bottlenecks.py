"""Delay is put down to the head of its queue, and an overloaded run says where."""

import pytest

import dta
from dta.cli import main
from dta.formats.gmns.writer import write_gmns
from dta.network.model import Phase, SignalPlan
from tests.helpers.networks import chain, changed, ring, run, run_real

WIDE = {"lanes": 2, "capacity_vph": 1800, "length_m": 400}


def test_a_queue_over_several_roads_is_put_down_to_the_narrow_one():
    roads = [WIDE, WIDE | {"speed_mph": 35}, WIDE, {"capacity_vph": 1600, "length_m": 400}, WIDE]
    result = run_real(chain(roads, 2400))
    (place,) = result.summary["overloads"]
    assert (place["link_id"], place["node_id"]) == (4, None)
    assert (place["demand_vph"], place["capacity_vph"]) == pytest.approx((2400, 1600), rel=0.03)
    assert place["delay_share"] > 0.97
    delay_s = (result.trips["travel_time_s"] - result.trips["free_flow_s"]).sum()
    assert result.roads["caused_delay_s"].sum() == pytest.approx(delay_s, rel=0.001)


def test_a_light_is_named_with_its_turn_and_only_when_it_is_overloaded():
    plan = SignalPlan(0, (Phase(26, 4, ((1, 2),)), Phase(26, 4, ())))
    heavy, light = (
        run_real(
            changed(chain([WIDE | {"speed_mph": 35}, WIDE, WIDE], vph), signal_plans={2: plan}),
            policy="existing",
            startup_loss_s=0,
        )
        for vph in (2000, 1400)
    )
    (place,) = heavy.summary["overloads"]
    assert (place["link_id"], place["node_id"], place["to_link_id"]) == (2, 2, 3)
    assert (place["demand_vph"], place["capacity_vph"]) == pytest.approx((2000, 1560), rel=0.03)
    assert light.summary["overloads"] == [] and light.roads["caused_delay_s"].idxmax() == 1


def test_an_origin_s_queue_is_put_down_to_its_first_road():
    (place,) = run_real(chain([{"capacity_vph": 900}], 1800)).summary["overloads"]
    assert (place["link_id"], place["demand_vph"]) == (1, pytest.approx(1800, rel=0.03))


def test_the_summary_names_the_rings_that_crept_or_locked():
    crept, locked = run(ring(), creeping=True).summary, run(ring()).summary
    assert crept["arrived"] == 600 and (crept["locked_loadings"], crept["locked_rings"]) == (0, [])
    assert crept["creep_rings"] == [{"link_ids": [1, 2, 3, 4], "moves": crept["creep_moves"]}]
    assert (locked["creep_moves"], locked["locked_loadings"], locked["stop_reason"]) == (
        0,
        1,
        "no better path",
    )
    assert locked["locked_rings"] == [{"link_ids": [1, 2, 3, 4], "loadings": 1}]


def test_the_command_says_where(tmp_path, capsys):
    assert main(["run", "corridor", "--policy", "fcfs", "--out", str(tmp_path / "a"), "--quiet"]) == 0
    assert "overloaded   link 1 (Corridor): 2,400 veh/h come and 1,600 pass (+50%)" in capsys.readouterr().out
    write_gmns(ring(), tmp_path / "ring")
    assert main(["run", str(tmp_path / "ring"), "--out", str(tmp_path / "b"), "--quiet"]) == 0
    moves = dta.load(tmp_path / "b").summary["creep_moves"]
    assert f"{moves:,} on links " in capsys.readouterr().out
