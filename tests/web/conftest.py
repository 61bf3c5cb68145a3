import pytest
from playwright.sync_api import expect, sync_playwright

from tests.stack import stack  # noqa: F401
from tests.web.browser import PATIENCE_MS, User, launch

expect.set_options(timeout=PATIENCE_MS)


# Not for the session: while Playwright runs, no other test can start an event loop in this thread.
@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def users(chromium, stack):  # noqa: F811
    """Opens a browser for one more person: signed in with a role, unless that is None."""
    opened = []

    def add(role="scheduler", department="*", name=None, url=None):
        opened.append(user := User(chromium, url or stack.url, department))
        if role:
            user.sign_in(stack.token(role, [department], name))
        return user

    yield add
    for user in opened:
        user.page.context.close()
    assert [fault for user in opened for fault in user.faults] == []
