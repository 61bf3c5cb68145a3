"""The patterns service: for each task, the durations and the priced patterns."""

import asyncio
import logging
from functools import partial

from orplan_patterns.tables import Tables
from orplan_runtime import subjects
from orplan_runtime.bus import new_event
from orplan_runtime.consumer import Consumer
from orplan_runtime.histories import Histories
from orplan_runtime.service import Runtime
from orplan_runtime.tasks import fetch_task
from orplan_runtime.v1.events_pb2 import Event

log = logging.getLogger(__name__)

LANES = {subjects.QUICK_TASKS: subjects.QUICK_SOLVES, subjects.LONG_TASKS: subjects.LONG_SOLVES}


async def serve(runtime: Runtime) -> None:
    histories, tables = Histories(), Tables()

    async def handle(onward: subjects.Queue, event: Event) -> None:
        if not (task := await fetch_task(runtime.clients, event.task_opened.task_id)):
            return
        department = await histories.complete(runtime.clients, task.department, task.history_id)
        priced = await asyncio.to_thread(tables.price, task, department)
        answer = new_event(task.department_id, f"{event.event_id}-priced", patterns_regenerated=priced)
        await runtime.bus.publish(onward.subject(task.department_id), answer)
        log.info("patterns priced", extra={"department": task.department_id, "patterns": len(priced.patterns)})

    if await runtime.await_bus():
        consumers = [Consumer(runtime.bus, queue, ("task_opened",), partial(handle, to)) for queue, to in LANES.items()]
        runtime.working = True
        await runtime.together(*(consumer.run(runtime.stopping) for consumer in consumers))
