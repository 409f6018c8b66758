import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.browser import launch_chromium
from tests.support.browsing import visit
from tests.support.web_server import OWNER, Api, serving

expect.set_options(timeout=60_000)


@pytest.fixture
def url(store):
    with serving(store, listens="store") as address:
        yield address


@pytest.fixture
def api(url):
    return Api(url)


@pytest.fixture
def go(page, url):
    """Goes to a view as the owner."""

    def go(view):
        page.goto(f"{url}/#token={OWNER}")
        expect(page.locator("main")).to_be_visible()
        visit(page, url, view)

    return go


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # A second name for loopback, as a reverse proxy would have.
        yield launch_chromium(playwright, "--host-resolver-rules=MAP monitor.test 127.0.0.1")


@pytest.fixture
def page(browser):
    """A page on which any script error or breach of the content policy fails the test."""
    page, problems = browser.new_page(timezone_id="Europe/Berlin"), []
    page.set_default_timeout(60_000)
    page.on("pageerror", problems.append)
    page.on("console", lambda line: "Content Security" in line.text and problems.append(line.text))
    yield page
    page.close()
    assert problems == []
