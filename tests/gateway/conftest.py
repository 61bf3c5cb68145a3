import asyncio

import pytest

from tests.gateway.calls import Desk
from tests.gateway.issuer import Issuer
from tests.gateway.routes import find_routes
from tests.stack import stack  # noqa: F401


@pytest.fixture(scope="session")
def http(stack):  # noqa: F811
    with stack.http() as client:
        yield client


@pytest.fixture
def desk(stack, http):  # noqa: F811
    """The tiny department, planned."""
    return Desk(http, stack.department(plan=True))


@pytest.fixture(scope="module")
def issuer():
    with Issuer() as started:
        yield started


@pytest.fixture(scope="session")
def routes():
    found = asyncio.run(find_routes())
    assert ("POST", "/v1/departments/{department_id}/arrivals") in found
    return found
