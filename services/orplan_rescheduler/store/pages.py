"""Lists in pages, newest first. A page's token is the last key of the page before."""

from collections.abc import Sequence
from typing import TypeVar

from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from orplan_runtime.refusals import invalid
from orplan_runtime.v1.common_pb2 import Page

DEFAULT_SIZE = 50
MAX_SIZE = 500

Row = TypeVar("Row")


def bounds(page: Page) -> tuple[int, int | None]:
    """The size, and the key that the page comes before."""
    if page.token and not (page.token.isascii() and page.token.isdigit() and len(page.token) < 19):
        raise invalid("The page token is not one that this list gave.")
    return min(page.size or DEFAULT_SIZE, MAX_SIZE), int(page.token) if page.token else None


def read_page(
    session: Session, query: Select[Row], key: InstrumentedAttribute[int], page: Page
) -> tuple[Sequence[Row], str]:
    size, before = bounds(page)
    query = query if before is None else query.where(key < before)
    rows = session.scalars(query.order_by(key.desc()).limit(size + 1)).all()
    return rows[:size], str(getattr(rows[size - 1], key.key)) if len(rows) > size else ""
