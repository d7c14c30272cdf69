"""The pages in headless Chromium: controls work, the console stays clean and nothing is fetched."""

import shutil

import pytest

from dta.report import write_report
from tests.helpers.results import AWKWARD, saved
from tests.report.sweeps import sweep_table, write_sweep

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
def show(browser):
    page, faults = browser.new_page(offline=True, viewport={"width": 1280, "height": 1100}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))

    def show(folder, **options):
        page.goto(write_report(folder, **options)[0].as_uri())
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        return page

    yield show
    page.close()
    assert faults == []


def picture(page):
    return page.evaluate(f"async () => {{ {PAINTED}; return document.getElementById('canvas').toDataURL() }}")


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def test_every_control_changes_the_map(show, town, tmp_path):
    page = show(saved(town, tmp_path))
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
        lambda: page.click("#show-lanes"),
    ):
        act()
        seen.append(picture(page))
        assert seen[-1] not in seen[:-1]
    assert words(page, "#period") == "0:30 to 0:45"
    assert "gained" in words(page, "#legend")
    page.click("#show-delay")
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
        (5, ("Link 1", "(built 2)", "Lanes 3.00")),
        (-5, ("Link 2", "entering 75", "Lanes 1.00")),
    ):
        page.mouse.click(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2 + aside)
        for fact in facts:
            assert fact in words(page, "#detail")


def test_names_stay_text(show, bottleneck, tmp_path):
    page = show(saved(bottleneck, tmp_path), title=AWKWARD[0])
    assert words(page, "h1") == words(page, "[data-road]") == AWKWARD[0]
    assert words(page, "#period").startswith("Whole run, 7:00 to")
    page.click("[data-road]")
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
