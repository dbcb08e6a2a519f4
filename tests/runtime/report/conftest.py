import shutil

import pytest
from report_pages import Page

from iotplan.cli import run

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture
def written(tmp_path):
    """Writes the page of a plan, or of a command's arguments, and gives its path."""

    def write(*source):
        path = tmp_path / "plan.html"
        if hasattr(source[0], "report"):
            source[0].report(path)
        else:
            assert run([*map(str, source), "--report", str(path)]) in (0, 1)
        return path

    return write


@pytest.fixture
def read(written):
    return lambda *source: Page(written(*source))


@pytest.fixture(scope="session")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Debian's chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture(scope="session")
def tab(browser):
    """One for all tests, for a new tab costs more than a new page in it."""
    tab = browser.new_page()
    tab.set_default_timeout(60_000)
    tab.troubles = []
    tab.on("console", lambda message: tab.troubles.append(message.text))
    tab.on("pageerror", lambda error: tab.troubles.append(str(error)))
    tab.on("request", lambda r: r.url.startswith(("file:", "data:")) or tab.troubles.append(r.url))
    return tab


@pytest.fixture
def opened(tab, written):
    """Opens a page in Chromium. Any message on the console or request for more fails the test."""

    def open_page(*source, width=1280):
        tab.set_viewport_size({"width": width, "height": 900})
        tab.goto(written(*source).as_uri())
        tab.wait_for_selector("body.ready")
        return tab

    tab.troubles.clear()
    yield open_page
    assert tab.troubles == []
