"""Pages in a browser. A test module that imports this is skipped where playwright is absent."""

from contextlib import contextmanager

import pytest
from support.waiting import PATIENCE

playwright = pytest.importorskip("playwright.sync_api", reason='playwright is absent: pip install ".[dev]"')
expect = playwright.expect

MARKUP = '<img src=x onerror="alert(1)">&amp;/#?%'


@contextmanager
def guarded_page(browser, **options):
    """It fails the test on a fault in a script, a dialog, or a breach of the Content-Security-Policy."""
    page, faults = browser.new_page(**options), []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "console", lambda line: line.type == "error" and "to load resource" not in line.text and faults.append(line)
    )
    yield page
    page.close()
    assert not faults
