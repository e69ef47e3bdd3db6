"""Headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.report.pages import PATIENCE_MS, Tab


@pytest.fixture(scope="module")
def browser():
    """By module, since Playwright keeps an event loop running that other tests would trip on."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (path := next(found, None)) is None:
        if os.environ.get("GRIDPRICE_REQUIRE_BROWSER"):
            pytest.fail("GRIDPRICE_REQUIRE_BROWSER is set, and no Chromium is on PATH")
        pytest.skip("no Chromium is on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"], timeout=PATIENCE_MS
        )
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def _offline_tab(browser):
    return Tab(browser, offline=True)


@pytest.fixture
def show(_offline_tab, tmp_path):
    """Opens a page as a saved file. A script error, a request or a policy breach fails the test."""

    def opened(html):
        path = tmp_path / "page.html"
        path.write_text(html, "utf-8")
        _offline_tab.page.goto(path.as_uri())
        return _offline_tab.page

    _offline_tab.errors.clear()
    _offline_tab.requests.clear()
    yield opened
    assert _offline_tab.errors == []
    assert [url for url in _offline_tab.requests if not url.startswith(("file:", "blob:"))] == []
