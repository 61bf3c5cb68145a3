"""The feed of published changes, and the messages that were refused."""

import time
from dataclasses import dataclass

from sqlalchemy import delete, func, select

from orplan_rescheduler import jobs
from orplan_rescheduler.editing import locked, viewing
from orplan_rescheduler.ledger import Ledger, Store
from orplan_rescheduler.store.pages import DEFAULT_SIZE, MAX_SIZE, read_page
from orplan_rescheduler.store.tables import CursorRow, FeedRow, RefusedRow
from orplan_runtime.refusals import conflict, invalid, not_found
from orplan_runtime.v1 import integration_pb2 as pb

LEASE_SECONDS = 30
MAX_CONTENT = 64 * 1024
MAX_REFUSED_KEPT = 10_000
"""In one department. The oldest make way."""


def _lease(ledger: Ledger, request: pb.ReadFeedRequest | pb.AdvanceFeedRequest) -> CursorRow | None:
    if not (request.consumer and request.holder):
        raise invalid("Name the consumer and the holder.")
    cursor = ledger.session.get(CursorRow, (ledger.row.id, request.consumer))
    if cursor is None:
        cursor = CursorRow(department_id=ledger.row.id, consumer=request.consumer, sequence=0)
        ledger.session.add(cursor)
    elif cursor.holder != request.holder and cursor.leased_until > time.time():
        return None
    cursor.holder, cursor.leased_until = request.holder, time.time() + (request.lease_seconds or LEASE_SECONDS)
    return cursor


def _refused(row: RefusedRow) -> pb.RefusedMessage:
    message = pb.RefusedMessage.FromString(row.message)
    message.id = row.sequence
    return message


@dataclass(frozen=True)
class Integration:
    store: Store

    def read_feed(self, request: pb.ReadFeedRequest) -> pb.ReadFeedResponse:
        with locked(self.store, request.department_id) as ledger:
            if not (cursor := _lease(ledger, request)):
                return pb.ReadFeedResponse(leased=False)
            unread = (FeedRow.department_id == ledger.row.id, FeedRow.sequence > cursor.sequence)
            entries = select(FeedRow.entry).where(*unread).order_by(FeedRow.sequence)
            found = ledger.session.scalars(entries.limit(min(request.limit or DEFAULT_SIZE, MAX_SIZE))).all()
            backlog = ledger.session.execute(select(func.count()).where(*unread)).scalar_one()
            return pb.ReadFeedResponse(leased=True, entries=map(pb.FeedEntry.FromString, found), backlog=backlog)

    def advance_feed(self, request: pb.AdvanceFeedRequest) -> pb.AdvanceFeedResponse:
        with locked(self.store, request.department_id) as ledger:
            if not (cursor := _lease(ledger, request)):
                raise conflict("Another holder has the lease.")
            cursor.sequence = max(cursor.sequence, min(request.sequence, ledger.row.last_feed_entry))
        return pb.AdvanceFeedResponse()

    def keep_refused_message(self, request: pb.KeepRefusedMessageRequest) -> pb.KeepRefusedMessageResponse:
        message = request.message
        message.content = message.content[:MAX_CONTENT]
        digest = jobs.digest(repr((message.sender, message.control_id, message.content)))
        message.at.GetCurrentTime()
        with locked(self.store, message.department_id) as ledger:
            session, ours = ledger.session, RefusedRow.department_id == ledger.row.id
            row = session.scalar(select(RefusedRow).where(ours, RefusedRow.digest == digest))
            row = row or RefusedRow(department_id=ledger.row.id, digest=digest)
            row.message = message.SerializeToString()
            session.add(row)
            session.flush()
            oldest = select(RefusedRow.sequence).where(ours).order_by(RefusedRow.sequence.desc())
            session.execute(delete(RefusedRow).where(RefusedRow.sequence.in_(oldest.offset(MAX_REFUSED_KEPT))))
            return pb.KeepRefusedMessageResponse(id=row.sequence)

    def list_refused_messages(self, request: pb.ListRefusedMessagesRequest) -> pb.ListRefusedMessagesResponse:
        query = select(RefusedRow).where(RefusedRow.department_id == request.department_id)
        with viewing(self.store, request.department_id) as ledger:
            rows, token = read_page(ledger.session, query, RefusedRow.sequence, request.page)
            return pb.ListRefusedMessagesResponse(messages=map(_refused, rows), next_page_token=token)

    def dismiss_refused_message(self, request: pb.DismissRefusedMessageRequest) -> pb.DismissRefusedMessageResponse:
        with locked(self.store, request.department_id) as ledger:
            row = ledger.session.get(RefusedRow, request.id)
            if row is None or row.department_id != ledger.row.id:
                raise not_found("refused message")
            ledger.session.delete(row)
            ledger.audit(request.actor, "dismiss_message", detail=str(request.id))
        return pb.DismissRefusedMessageResponse()
