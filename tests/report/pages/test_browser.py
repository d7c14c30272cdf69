"""The pages in headless Chromium: controls work, the console stays clean and nothing is fetched."""

import dataclasses
import io
import math
import shutil

import pandas as pd
import pytest
from PIL import Image

import dta
from dta.report import write_report
from dta.report.charts.timespace import cell_lanes
from tests.helpers.networks import COMPASS, EAST, NORTH, SOUTH, WEST, changed, run_real, star
from tests.helpers.results import AWKWARD, saved, with_nodes
from tests.report.sweeps import sweep_table, write_sweep
from tests.results.test_turns import ROAD, lit
from tests.studies.sweeps.test_places import compare_crossings

SQUARE = "POLYGON ((-800 -800, 0 -800, 0 -400, -800 -800))"
NAMES = ("chromium", "chromium-browser", "google-chrome")
# The canvas is painted in the next animation frame.
PAINTED = "await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if not program:
        pytest.skip("there is no chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(offline=True, viewport={"width": 1280, "height": 1100}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def show(page):
    def show(folder, **options):
        page.goto(write_report(folder, **options)[0].as_uri())
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        return page

    return show


def picture(page):
    return page.evaluate(f"async () => {{ {PAINTED}; return document.getElementById('canvas').toDataURL() }}")


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def test_every_control_changes_the_map(show, town, tmp_path):
    page = show(saved(dataclasses.replace(town, traversals=None, lanes=None), tmp_path))
    assert f"{town.summary['mean_travel_time_s'] / 60:.2f} min" in words(page, ".tiles")
    seen = [picture(page)]

    def drag():
        page.mouse.down()
        page.mouse.move(300, 500)
        page.mouse.up()

    for act in (
        lambda: (page.hover("#canvas"), page.mouse.wheel(0, -300), page.wait_for_timeout(100)),
        drag,
        lambda: page.click("#zoom-in"),
        lambda: page.press("#canvas", "ArrowLeft"),
        lambda: page.click("#zoom-out"),
        lambda: page.fill("#time", "3"),
        lambda: page.click("#show-speed"),
        lambda: page.click("#show-density"),
        lambda: page.click("#show-load"),
        lambda: page.click("#names"),
        lambda: page.click("#show-lanes"),
    ):
        act()
        seen.append(picture(page))
        assert seen[-1] not in seen[:-1]
    assert words(page, "#period") == "0:30 to 0:45"
    assert "gained" in words(page, "#legend")
    page.click("#show-delay")
    page.click("#names")
    page.click("#zoom-fit")
    page.fill("#time", "0")
    assert picture(page) == seen[0]

    page.click("#play")
    page.wait_for_function("document.getElementById('time').value > 1")
    page.click("#play")
    assert words(page, "#play") == "Play"
    page.fill("#find", "avenue 2")
    assert "Avenue 2" in words(page, "#detail")
    node = page.locator("[data-node]").first
    node.click()
    assert f"to {node.inner_text()} " in words(page, "#detail")


def test_the_two_directions_of_a_street_are_pointed_at_apart(show, reversed_corridor, tmp_path):
    page = show(saved(reversed_corridor, tmp_path))
    page.fill("#time", "2")
    picture(page)
    box = page.locator("#canvas").bounding_box()
    for aside, facts in (
        (5, ("Link 1", "as built 2", "gained +1.00")),
        (-5, ("Link 2", "entering 75", "gained -1.00")),
    ):
        page.mouse.click(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2 + aside)
        for fact in facts:
            assert fact in words(page, "#detail")


def test_the_vehicles_on_the_map_are_those_of_the_trace(show, reversed_corridor, tmp_path):
    page = show(saved(reversed_corridor, tmp_path))
    page.wait_for_selector("#vehicles:enabled")
    roads = reversed_corridor.roads.query("~connector")["link_id"]
    passes = reversed_corridor.traversals.query("link_id in @roads", local_dict={"roads": roads})
    for place, time_s, clock in (("1.125", 112.5, "0:01:52"), ("2.625", 1462.5, "0:24:22")):
        page.fill("#time", place)
        still = picture(page)
        expected = ((passes["enter_s"] <= time_s) & (passes["exit_s"] > time_s)).sum()
        assert words(page, "#in-sight").startswith(f"{expected} vehicles")
        assert words(page, "#period").startswith(clock)
    lanes = page.evaluate(
        """async () => {
            const data = JSON.parse(document.getElementById("map-data").textContent);
            return (await Traffic.open(data.traffic, data.roads.built)).lanes(0, 14625);
        }"""
    )
    assert (
        lanes == cell_lanes(reversed_corridor.roads[:1], reversed_corridor.lanes, [1462.5]).ravel().tolist()
    )
    assert 3 in lanes
    page.click("#play")
    page.wait_for_function("document.getElementById('time').value > 2.63")
    page.click("#play")
    assert picture(page) != still


def test_a_hundredth_of_a_lane_is_a_hundredth_of_the_axis(show, reversed_corridor, tmp_path):
    links = reversed_corridor.links.assign(lanes=2.01)
    page = show(saved(dataclasses.replace(reversed_corridor, links=links), tmp_path))
    page.click("#show-lanes")
    page.fill("#find", "1")
    assert page.locator(".history text").all_text_contents()[:4] == ["-1", "0", "1", "0:00"]
    heights = page.eval_on_selector_all(".history rect", "bars => bars.map((bar) => bar.getBBox().height)")
    assert 0 < max(heights) < 1


def test_a_base_map_asks_for_the_tile_under_the_network(browser, bottleneck, tmp_path):
    east, north = 24.94, 60.17
    placed = with_nodes(bottleneck, {"geographic": True}, x=east + bottleneck.nodes["x"] / 55_000, y=north)
    for z in range(20):
        x, y = (east + 0.03 + 180) / 360, (1 - math.asinh(math.tan(math.radians(north))) / math.pi) / 2
        Image.new("RGB", (4, 4), "lime").save(tmp_path / f"{z}-{int(x * 2**z)}-{int(y * 2**z)}.png")
    tiles = {"base_map": tmp_path.as_uri() + "/{z}-{x}-{y}.png", "base_map_credit": AWKWARD[0]}
    page = browser.new_page(offline=True)
    page.goto(write_report(saved(placed, tmp_path), **tiles)[0].as_uri(), wait_until="networkidle")

    def is_green():
        shot = Image.open(io.BytesIO(page.locator("#canvas").screenshot())).convert("RGB")
        return any(
            green - red > 100 and green - blue > 100 for _, (red, green, blue) in shot.getcolors(10**6)
        )

    assert is_green() and words(page, "#credit") == AWKWARD[0]
    page.click("#tiles")
    assert not is_green()
    page.close()


def test_names_stay_text(show, bottleneck, tmp_path):
    page = show(saved(bottleneck, tmp_path), title=AWKWARD[0])
    road = "[data-road^='<script>']"
    assert words(page, "h1") == words(page, road) == AWKWARD[0]
    assert words(page, "#period").startswith("Whole run, 7:00 to")
    page.click(road)
    assert words(page, "#detail h3").startswith(f"Link {AWKWARD[0]}")
    for name in AWKWARD:
        page.fill("#find", name)
        assert words(page, "#detail h3").startswith(f"Link {name}")
    assert page.evaluate("window.ran") is None


def test_a_gridlock_is_found_on_a_phone(show, gridlock, tmp_path):
    page = show(saved(gridlock, tmp_path))
    page.set_viewport_size({"width": 390, "height": 800})
    page.click("#gridlock [data-road='3']")
    assert words(page, "#detail").startswith("Link 3")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_page_of_a_sweep_marks_doubtful_runs(show, tmp_path):
    page = show(write_sweep(tmp_path, sweep_table()))
    rows = [" ".join(row.split()) for row in page.locator("section tbody tr").all_inner_texts()]
    assert len(rows) == 9
    assert rows[1].startswith("100 % max-pressure 3 4.50 min")
    assert "\N{MINUS SIGN}6.9 %" in rows[1]
    for row, mark in zip(rows[6:], ("1 unconverged", "1 gridlocked", "1 failed"), strict=True):
        assert mark in row
    page.click("text=Every run")
    assert "<b>out of luck</b>" in words(page, "details.card")


@pytest.mark.parametrize(
    ("kind", "facts"),
    [
        ("diff", "Vehicles after 600"),
        ("select", "Selected trips 600"),
        ("counts", "Counted 9,000 Modelled 600"),
    ],
)
def test_the_page_of_an_answer(page, bottleneck, tmp_path, kind, facts):
    if kind == "diff":
        half = bottleneck.links.assign(volume=bottleneck.links["volume"] // 2, travel_time_s=500.0)
        before = dataclasses.replace(bottleneck, links=half, trips=bottleneck.trips.assign(travel_time_s=9.0))
        dta.diff(before, bottleneck, tmp_path)
    elif kind == "select":
        dta.select(bottleneck, AWKWARD[0], tmp_path)
    else:
        dta.counts(bottleneck, pd.DataFrame({"link_id": [*AWKWARD, AWKWARD[0] * 2], "count": 9000}), tmp_path)
    page.goto((tmp_path / f"{kind}.html").as_uri())
    first, legend = picture(page), words(page, "#legend")
    page.locator("#layers button").last.click()
    page.fill("#find", AWKWARD[0])
    assert picture(page) != first and words(page, "#legend") != legend
    assert words(page, "#detail").startswith(f"Link {AWKWARD[0]}") and facts in words(page, "#detail")
    assert page.evaluate("window.ran") is None
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def crossroads(tmp_path):
    flows = {(SOUTH, NORTH): 500, (NORTH, EAST): 120, (EAST, WEST): 300}
    project = changed(lit(star(COMPASS, flows, **ROAD, name=AWKWARD[2])), zone_boundaries={"101": SQUARE})
    result = run_real(project, policy="existing", trace=False)
    return result, saved(result, tmp_path)


def test_a_click_on_a_junction_draws_its_turns_and_phases(show, tmp_path):
    result, folder = crossroads(tmp_path)
    page = show(folder)
    assert not page.is_visible("#junction")
    page.click("#canvas")
    assert "fixed-time lights, with a cycle of 60 s" in words(page, "#junction-about")
    caused_h = round(result.junctions["caused_delay_s"].max() / 3600, 1)
    assert f"Its queues cost {caused_h:g} vehicle-hours" in words(page, "#junction-about")
    assert page.locator("#junction-plan .turn").count() == 12
    assert page.locator("#junction-plan .lane").count() == 0
    assert words(page, "#junction-phases").count("green 26 s") == 2
    assert page.locator("#junction-phases figure:first-child .turn").count() == 6
    rows = [row.split("\t") for row in page.locator("#junction-turns tbody tr").all_inner_texts()]
    (left,) = (row for row in rows if row[0].endswith("left"))
    own = result.turns.merge(result.turn_rules).query("direction == 'left'")
    assert left[1].endswith("through") and left[9] == "120"
    assert left[10] == f"{(own['volume'] * own['delay_s']).sum() / 120:.0f} s"
    assert "NaN" not in page.inner_html("#junction") and page.evaluate("window.ran") is None
    page.click("#canvas", position={"x": 200, "y": 100})
    assert not page.is_visible("#junction")
    page.click("button[data-node='0']")
    assert page.is_visible("#junction")


def test_zones_are_on_the_map(show, tmp_path):
    page = show(crossroads(tmp_path)[1])
    zones = page.evaluate("JSON.parse(document.getElementById('map-data').textContent).zones")
    assert zones[0] == ["101", [500_000, 0], [[0, 0, 500_000, 0, 500_000, 250_000, 0, 0]]] and len(zones) == 4
    before = picture(page)
    page.click("#zones")
    assert picture(page) != before and not page.is_visible("#show-lanes")


def test_a_label_is_left_out_where_it_would_cover_another_or_the_edge(show, tmp_path):
    written = show(crossroads(tmp_path)[1]).evaluate(
        """() => {
          const pen = new OffscreenCanvas(1, 1).getContext("2d");
          const write = labeller({ pen, width: 400, height: 400 });
          const places = [[100, 100, 0], [100, 100, Math.PI / 2], [100, 200, 0], [395, 300, 0]];
          return places.map(([x, y, angle]) => write("High Street", x, y, angle, 8));
        }"""
    )
    assert written == [True, False, True, False]


def test_a_file_does_not_ask_for_tiles_that_need_a_referrer(show, bottleneck, tmp_path):
    placed = with_nodes(bottleneck, {"geographic": True}, x=bottleneck.nodes["x"] / 1e5, y=48.0)
    page = show(saved(placed, tmp_path), base_map="https://tile.openstreetmap.org/{z}/{x}/{y}.png")
    picture(page)
    assert "web server" in words(page, "#credit")
    assert "OpenStreetMap contributors" in page.text_content("#map-data")


def test_the_place_behind_a_difference_leads_to_its_junction(page, tmp_path):
    compare_crossings(tmp_path, 100, 700)
    page.goto((tmp_path / "out" / "report.html").as_uri())
    page.click("text=junction 10")
    page.wait_for_selector("#junction", state="visible")
    assert "10" in words(page, "#junction h2") and "signals" in words(page, "header")
