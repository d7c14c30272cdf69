"""Make docs/images/report.png from a fresh run of the synthetic downtown: python -m tests.report.picture"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import dta
from dta.report import write_report

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "report.png"


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        dta.run("downtown", folder, method="excess", trace=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 1500}, device_scale_factor=1.25)
        page.goto(write_report(folder, title="Synthetic downtown")[0].as_uri())
        page.locator("[data-road]").first.click()
        page.click("#zoom-fit")
        page.click("#zoom-in")
        page.click("#show-lanes")
        page.click("#zones")
        page.fill("#time", "4.5")
        page.click("h1")
        page.wait_for_timeout(500)
        charts = page.locator("main > .pair > section").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": 1280, "height": charts["y"] + charts["height"] + 14}
        Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB").save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
