"""The page of a study in headless Chromium."""

from tests.helpers.results import AWKWARD
from tests.report.pages.test_browser import browser, page, picture, words  # noqa: F401


def test_a_street_is_found_on_the_map_and_its_name_stays_text(studied, page):  # noqa: F811
    page.goto((studied[0] / "out" / "streets.html").as_uri())
    assert "7:00 to 7:" in words(page, ".pair")
    before = picture(page)
    page.get_by_role("button", name=f"1. {AWKWARD[0]}").click()
    assert picture(page) != before
    assert "Gain of the street" in words(page, "body")
    assert page.evaluate("window.ran") is None
