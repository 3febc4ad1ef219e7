"""Redraws the README's picture from its own example: ``python -m docs.draw_picture``."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.manual import run_page

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_page(DOCS.parent / "README.md")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 1150, "height": 600})
            tab.goto(Path("club.html").resolve().as_uri())
            tab.locator("#mislabelled table").screenshot(path=DOCS / "picture.png")
