"""The optimiser service: one consumer for each worker process, in a quick lane and a long one."""

import asyncio
import contextlib
import logging
import time

from prometheus_client import Histogram

from orplan_optimiser.worker import Worker, WorkerError
from orplan_runtime import subjects
from orplan_runtime.bus import new_event
from orplan_runtime.consumer import Consumer
from orplan_runtime.refusals import RefusedError
from orplan_runtime.service import Runtime
from orplan_runtime.tasks import fetch_task
from orplan_runtime.v1.common_pb2 import Document, Progress, Reason
from orplan_runtime.v1.events_pb2 import Event, PatternsRegenerated, ScheduleSolved
from orplan_runtime.v1.tasks_pb2 import FinishStudyRequest, GetHistoryRequest, ReportProgressRequest, Task
from orplan_runtime.v1.wards_pb2 import GetBedModelRequest, GetBedModelResponse

log = logging.getLogger(__name__)

REPORT_SECONDS = 0.5
GRACE_SECONDS = 60
"""A worker that goes on so long after it was told to stop is killed."""
LONG_NICENESS = 5
"""On shared cores, plans give way to arrivals."""

SOLVE_SECONDS = Histogram(
    "orplan_solve_seconds", "Time in a worker", ["kind"], buckets=(0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60, 180, 600)
)


class Seat:
    """A worker, and the handling of the events that it gets."""

    def __init__(self, runtime: Runtime, queue: subjects.Queue) -> None:
        self._is_long = queue is subjects.LONG_SOLVES
        self.worker = Worker(LONG_NICENESS if self._is_long else 0)
        self._runtime = runtime
        self._consumer = Consumer(runtime.bus, queue, ("patterns_regenerated", "task_opened"), self._handle)

    async def run(self, warming: asyncio.Lock) -> None:
        try:
            # One at a time: on first use the first compiles the kernels, and the others load them.
            async with warming:
                await self._runtime.unless_stopping(self.worker.start())
            if await self._runtime.await_bus():
                await self._consumer.run(self._runtime.stopping)
        finally:
            await self.worker.kill()

    async def _handle(self, event: Event) -> None:
        priced = event.HasField("patterns_regenerated")
        task_id = event.patterns_regenerated.task_id if priced else event.task_opened.task_id
        if not (task := await fetch_task(self._runtime.clients, task_id)):
            return
        if self._is_long:
            await self._report(task, Progress(time_limit=task.budget.time_limit))
        try:
            inputs = (event.patterns_regenerated, await self._bed_model(task)) if priced else None
        except RefusedError as refusal:
            if refusal.reason != Reason.REASON_INVALID or not task.HasField("plan"):
                raise
            await self._runtime.clients.tasks.FinishStudy(FinishStudyRequest(task_id=task_id, error=refusal.message))
            return
        if not self.worker.ready:
            await self.worker.start()
        kind = str(task.WhichOneof("work"))
        with SOLVE_SECONDS.labels(kind).time():
            result = await self._solve(task, inputs)
        if isinstance(result, ScheduleSolved):
            solved = new_event(task.department_id, f"{event.event_id}-solved", schedule_solved=result)
            await self._runtime.bus.publish(subjects.RESULTS.subject(task.department_id), solved)
        else:
            await self._runtime.clients.tasks.FinishStudy(result)
        log.info("solved", extra={"department": task.department_id, "kind": kind})

    async def _bed_model(self, task: Task) -> GetBedModelResponse:
        request = GetBedModelRequest(
            department=task.department,
            history_id=task.history_id,
            ward_model=task.plan.ward_model,
            strategy=task.plan.strategy,
            method=task.plan.method,
        )
        model: GetBedModelResponse = await self._runtime.clients.wards.GetBedModel(request)
        return model

    async def _solve(
        self, task: Task, inputs: tuple[PatternsRegenerated, GetBedModelResponse] | None
    ) -> ScheduleSolved | FinishStudyRequest:
        async def history() -> Document:
            answer = await self._runtime.clients.tasks.GetHistory(GetHistoryRequest(history_id=task.history_id))
            document: Document = answer.history
            return document

        progress, began, told = Progress(), time.monotonic(), None
        longest = self._runtime.config.max_plan_seconds if task.budget.iterations else 2 * task.budget.time_limit + 30
        solving = asyncio.create_task(self.worker.solve(task, inputs, history, progress))
        try:
            while not (await asyncio.wait([solving], timeout=REPORT_SECONDS))[0]:
                progress.seconds, progress.time_limit = time.monotonic() - began, task.budget.time_limit
                if (await self._report(task, progress) or progress.seconds > longest) and told is None:
                    told = time.monotonic()
                    self.worker.stop()
                if told is not None and time.monotonic() - told > GRACE_SECONDS:
                    raise WorkerError
            return solving.result()
        finally:
            solving.cancel()
            await asyncio.wait([solving])

    async def _report(self, task: Task, progress: Progress) -> bool:
        """Whether the search should stop."""
        with contextlib.suppress(RefusedError):
            request = ReportProgressRequest(task_id=task.task_id, progress=progress)
            return bool((await self._runtime.clients.tasks.ReportProgress(request, timeout=2)).stop)
        return False


async def serve(runtime: Runtime) -> None:
    config = runtime.config
    queues = [subjects.QUICK_SOLVES] * config.quick_workers + [subjects.LONG_SOLVES] * config.long_workers
    seats, warming = [Seat(runtime, queue) for queue in queues], asyncio.Lock()

    async def become_ready() -> None:
        while not runtime.working and await runtime.pause(0.1):
            runtime.working = all(seat.worker.ready for seat in seats)

    await runtime.together(become_ready(), *(seat.run(warming) for seat in seats))
