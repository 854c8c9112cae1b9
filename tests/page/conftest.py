from contextlib import ExitStack, closing

import pytest

from tests.support.page import Stage
from tests.support.phones import ChromiumPhone, launch_chromium
from tests.support.staged_ward import StagedWard


# Not for the session: Playwright keeps an event loop running, and other tests start their own.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        launched = launch_chromium(playwright)
        yield launched
        launched.close()


@pytest.fixture
def new_phone(browser):
    with ExitStack() as stack:
        yield lambda *given, **more: stack.enter_context(
            closing(ChromiumPhone(browser, *given, **more))
        )


@pytest.fixture
def phone(new_phone):
    return new_phone()


@pytest.fixture
def page(phone):
    return phone.page


@pytest.fixture
def ward():
    with StagedWard() as running:
        yield running


@pytest.fixture
def stage():
    with Stage() as running:
        yield running
