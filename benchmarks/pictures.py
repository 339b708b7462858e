"""Draws the manual's pictures from simulated ECGs, in the system's Chromium."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.command import PWML, apart, background

DOCS = Path(__file__).parent.parent / "docs"


def main() -> None:
    """Write docs/report.png and docs/review.png."""
    os.environ["MLFLOW_TRACKING_URI"] = ""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        apart(*PWML, "demo", "--out", "demo", cwd=folder)
        page = browser.new_page(viewport={"width": 900, "height": 900})
        page.goto(Path(folder, "demo/report.html").as_uri())
        page.screenshot(path=DOCS / "report.png")

        review = (*PWML, "review", "demo", "--no-browser", "--reviewer", "Example")
        with background(*review, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
            page.locator("#counts", has_text=re.compile("reviewed$")).wait_for()
            page.wait_for_selector("main[data-shown]:not(.waiting)")
            page.wait_for_load_state("networkidle")
            page.screenshot(path=DOCS / "review.png")


if __name__ == "__main__":
    main()
