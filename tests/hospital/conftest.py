import secrets
from typing import NamedTuple

import pytest

from tests.hospital.messages import linked
from tests.stack import stack  # noqa: F401


class Site(NamedTuple):
    department: str
    facility: str


@pytest.fixture
def new_site(stack):  # noqa: F811
    """Makes departments that hear only their own facility, and deletes them so that no later gateway sends for them."""
    made = []

    def make(mapping=None, **fields):
        facility = secrets.token_hex(4)
        department = linked({"approval": "never"}, {"facilities": [facility], **(mapping or {})}, **fields)
        made.append(Site(stack.department(department), facility))
        return made[-1]

    yield make
    for site in made:
        stack.settle(site.department)
        stack.rescheduler.DeleteDepartment(department_id=site.department, actor="test")
