"""A real Chromium for tests: `with open_page() as page:` gives a Playwright page."""

import os
import shutil
from contextlib import contextmanager

import pytest

LAPTOP = {"width": 1366, "height": 768}
TABLET = {"width": 820, "height": 1180}

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_STAY_ON_THIS_MACHINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
_PATIENCE_MS = 90_000  # only ends a test that has failed


def find_chromium():
    if program := next(filter(None, map(shutil.which, _PROGRAMS)), None):
        return program
    reason = "needs Chromium on PATH (on Debian: apt-get install chromium)"
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"{reason}, and may not be skipped in CI")
    pytest.skip(reason)


@contextmanager
def open_page(viewport=LAPTOP, **launch):
    """An empty page. An exception in one of its scripts, or a breach of its content policy, fails the test."""
    program = find_chromium()
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=_PATIENCE_MS)
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_STAY_ON_THIS_MACHINE, **launch)
        try:
            context = browser.new_context(viewport=viewport)
            context.set_default_timeout(_PATIENCE_MS)
            context.on("weberror", lambda error: problems.append(str(error.error)))
            context.on("console", lambda line: "Content Security Policy" in line.text and problems.append(line.text))
            yield context.new_page()
        finally:
            browser.close()
            if problems:
                print(*problems, sep="\n")  # they often explain another failure
    assert not problems


@pytest.fixture
def page():
    """Import this name to use it. Playwright runs an event loop, so `asyncio.run` cannot be used beside it."""
    with open_page() as page:
        yield page
