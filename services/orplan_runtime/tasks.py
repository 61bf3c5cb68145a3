"""Fetching a task, for the services that work on it."""

from orplan_runtime.refusals import RefusedError
from orplan_runtime.rpc_client import Clients
from orplan_runtime.v1.common_pb2 import Reason
from orplan_runtime.v1.tasks_pb2 import GetTaskRequest, Task


async def fetch_task(clients: Clients, task_id: str) -> Task | None:
    """None if it is settled or withdrawn, as when its event comes a second time."""
    try:
        task: Task = (await clients.tasks.GetTask(GetTaskRequest(task_id=task_id))).task
    except RefusedError as refusal:
        if refusal.reason == Reason.REASON_NOT_FOUND:
            return None
        raise
    return task
