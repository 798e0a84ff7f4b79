"""Headless Chromium for tests: `from tests.browser import browser, page  # noqa: F401`."""

import os
import shutil
from urllib.parse import urlsplit

import pytest


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("no Chromium is installed (on Debian: apt install chromium)")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with playwright.sync_playwright() as driver:
        # Chromium refuses to start its sandbox as root.
        chromium = driver.chromium.launch(executable_path=executable, chromium_sandbox=not is_root)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A page that fails its test on a script error, a dialog, or a request off this machine."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    faults = []

    def stay_local(route):
        url = urlsplit(route.request.url)
        if url.scheme == "file" or url.hostname == "127.0.0.1":
            route.continue_()
        else:
            faults.append(f"request to {route.request.url}")
            route.abort()

    page.route("**/*", stay_local)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
    yield page
    page.unroute_all(behavior="ignoreErrors")
    page.close()
    assert not faults
