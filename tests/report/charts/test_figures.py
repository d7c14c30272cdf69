import dataclasses

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from dta import InputError, report
from dta.report.charts.timespace import cell_lanes
from dta.report.style import VERMILION, clock
from tests.helpers.results import AWKWARD, SEVEN_S, with_nodes
from tests.report.sweeps import BY_SHARE, SWEPT, share_table, sweep_table, write_sweep


def legend(figure):
    return [text.get_text() for text in (figure.legends or [figure.axes[0].get_legend()])[0].get_texts()]


def curve(axes, policy):
    return next(line for line in axes.lines if line.get_label() == policy)


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_a_figure_is_written_the_same_each_time(bottleneck, tmp_path, kind, start):
    before = dict(matplotlib.rcParams)
    files = [tmp_path / f"{name}.{kind}" for name in "ab"]
    for file in files:
        report.save_figure(report.network_map(bottleneck), file)
    assert files[0].read_bytes().startswith(start)
    assert files[0].read_bytes() == files[1].read_bytes()
    assert dict(matplotlib.rcParams) == before


def test_convergence_shows_each_gap(town):
    line = report.convergence(town).axes[0].lines[0]
    whole = town.convergence[town.convergence["loaded"] == town.summary["trips"]]
    assert len(whole) > 1 and line.get_ydata() == pytest.approx(100 * whole["gap"].to_numpy())


def test_the_area_under_the_vehicles_is_the_total_travel_time(bottleneck):
    times_s, vehicles = report.vehicles_over_time(bottleneck).axes[0].lines[0].get_data()
    assert times_s[0] == SEVEN_S
    assert vehicles.mean() * np.ptp(times_s) == pytest.approx(
        bottleneck.trips["travel_time_s"].sum(), rel=0.01
    )


def test_stuck_vehicles_stay_in_the_count(gridlock):
    vehicles = report.vehicles_over_time(gridlock).axes[0].lines[0].get_ydata()
    assert vehicles[-1] == gridlock.summary["trips"] - gridlock.summary["arrived"]


def test_the_map_marks_the_reversible_roads(town):
    colours = report.network_map(town, "reversible").axes[0].collections[0].get_colors()
    assert len(colours) == town.summary["network"]["roads"]
    assert sum(to_hex(c) == VERMILION for c in colours) == 2 * town.summary["network"]["reversible_pairs"]


@pytest.mark.parametrize(("side", "sign"), [("right", -1), ("left", 1)])
def test_each_direction_is_drawn_on_its_driving_side(reversed_corridor, side, sign):
    summary = reversed_corridor.summary | {"settings": {"driving_side": side}}
    figure = report.network_map(dataclasses.replace(reversed_corridor, summary=summary), "lanes", time_s=1000)
    for (x0, y0), (x1, _) in figure.axes[0].collections[0].get_segments():
        assert np.sign(y0) == sign * np.sign(x1 - x0)


def test_the_map_rings_a_gridlock(gridlock):
    figure = report.network_map(gridlock)
    assert len(figure.axes[0].collections[1].get_segments()) == 4
    assert "gridlock at the end" in legend(figure)


def test_lanes_of_the_diagram_average_to_the_links_table(reversed_corridor):
    result, times_s = reversed_corridor, np.arange(0, 900, 6)
    east, west = (cell_lanes(result.roads.iloc[[row]], result.lanes, times_s) for row in (0, 1))
    assert east.mean() == pytest.approx(result.links.query("link_id == 1")["lanes"].iloc[0])
    assert east.max() == 3
    assert (east + west[::-1] == 4).all()


def test_time_space_draws_every_vehicle_of_a_quiet_road(bottleneck):
    axes = report.time_space(bottleneck, [AWKWARD[3], AWKWARD[1]]).axes[0]
    lines = np.array(axes.collections[0].get_segments())
    assert len(lines) == 2 * 20
    assert np.diff(lines, axis=1)[:, 0] == pytest.approx(np.tile([120, 1609.344], (40, 1)))


def test_time_space_can_leave_out_lanes_that_never_change(gridlock, reversed_corridor):
    def titles(run):
        return [axes.get_title("left") for axes in report.time_space(run, fixed_lanes=False).axes]

    assert "Lanes in this direction" in set(titles(reversed_corridor)) - set(titles(gridlock))


def test_time_space_marks_vehicles_that_never_left(gridlock):
    axes = report.time_space(gridlock, 1).axes[0]
    assert len(axes.lines[0].get_xdata()) == gridlock.roads["vehicles_left"][0] > 0


def test_travel_time_against_demand_shows_means_intervals_and_marks(tmp_path):
    figure = report.travel_time_against_demand(write_sweep(tmp_path, sweep_table()))
    demand, minutes = curve(figure.axes[0], "fcfs").get_data()
    assert demand == pytest.approx([100, 110, 120])
    assert 60 * minutes == pytest.approx([290, 340, 390])
    (_, low), (_, high) = figure.axes[0].collections[0].get_segments()[0]
    assert 60 * (high - low) == pytest.approx(2 * 4.303 * 3 / 3**0.5, rel=1e-3)
    assert {"a run did not converge", "gridlock: not all arrived"} <= set(legend(figure))


def test_intervals_at_one_demand_stand_apart():
    (axes,) = report.travel_time_against_demand(sweep_table()).axes
    places = {lines.get_transform().transform(lines.get_segments()[0])[0, 0] for lines in axes.collections}
    assert len(places) == 3


def test_todays_streets_are_a_line_across_the_automated_share():
    (axes,) = report.travel_time_against_demand(share_table((400, 320, 220)), BY_SHARE).axes
    assert curve(axes, "fcfs").get_xdata().tolist() == [0, 50, 100]
    assert list(curve(axes, "today's streets").get_ydata()) == [5, 5]


def test_fairness_is_plotted_like_the_mean():
    figure = report.travel_time_against_demand(sweep_table(), measure="p95_delay_s")
    assert 60 * curve(figure.axes[0], "fcfs").get_ydata() == pytest.approx([145, 170, 195])


def test_further_settings_get_panels_or_the_x_axis():
    table = pd.concat([sweep_table().assign(step_s=step_s) for step_s in (3.0, 6.0)])
    figure = report.travel_time_against_demand(table, [*SWEPT, "step_s"])
    assert [axes.get_title("left") for axes in figure.axes] == ["step_s = 3", "step_s = 6"]
    (axes,) = report.travel_time_against_demand(table.query("demand_scale == 1"), [*SWEPT, "step_s"]).axes
    assert curve(axes, "fcfs").get_xdata().tolist() == [3, 6]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda run: report.network_map(run, "lane"), "Did you mean 'lanes'"),
        (lambda run: report.network_map(run, time_s=1e6), "has traffic from"),
        (lambda run: report.network_map(with_nodes(run, x=np.nan)), "no coordinates"),
        (lambda run: report.network_map(with_nodes(run, x=0.0, y=0.0)), "no coordinates"),
        (lambda run: report.time_space(dataclasses.replace(run, traversals=None)), "--trace"),
        (lambda run: report.time_space(run, 99), "no road with the id '99'"),
        (lambda run: report.time_space(run, [3, 1]), "driving order"),
        (lambda run: report.time_space(run, 1, start_s=1e6), "no time of the run"),
        (lambda run: report.save_figure(report.convergence(run), "a.doc"), "png, svg, pdf"),
        (lambda _: report.travel_time_against_demand(sweep_table().assign(status="failed")), "no run"),
    ],
)
def test_what_cannot_be_drawn_is_explained(reversed_corridor, draw, message):
    with pytest.raises(InputError, match=message):
        draw(reversed_corridor)


def test_clock():
    assert [clock(s) for s in (0, 27_000, 90_006)] == ["0:00", "7:30", "25:00:06"]
