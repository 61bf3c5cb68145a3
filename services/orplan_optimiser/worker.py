"""A process that solves. It is started afresh, never forked, and can be killed without harm to the service."""

import asyncio
import contextlib
import logging
import os
import struct
import sys
from collections.abc import Awaitable, Callable
from enum import IntEnum

from google.protobuf.message import Message
from google.protobuf.wrappers_pb2 import StringValue

from orplan_runtime.v1.common_pb2 import Document, Progress
from orplan_runtime.v1.events_pb2 import PatternsRegenerated, ScheduleSolved
from orplan_runtime.v1.tasks_pb2 import FinishStudyRequest, Task
from orplan_runtime.v1.wards_pb2 import GetBedModelResponse

log = logging.getLogger(__name__)

HEADER = struct.Struct(">BQ")
"""A frame's kind and the length of its message."""


class Frame(IntEnum):
    # To the worker. A task comes last, after what it is solved with.
    PATTERNS = 1
    BED_MODEL = 2
    TASK = 3
    HISTORY = 4
    STOP = 5
    # From it.
    READY = 6
    NEED_HISTORY = 7
    PROGRESS = 8
    SOLVED = 9
    ANSWERED = 10
    FAULT = 11


class WorkerError(Exception):
    """The worker died, overran its time or met a fault."""


class Worker:
    def __init__(self, niceness: int = 0) -> None:
        self._niceness = niceness
        self._process: asyncio.subprocess.Process | None = None
        self._warm = False

    @property
    def ready(self) -> bool:
        return self._warm and self._process is not None and self._process.returncode is None

    async def start(self) -> None:
        """Returns once the kernels are loaded."""
        await self.kill()
        self._process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-m",
            "orplan_optimiser.worker_process",
            str(self._niceness),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        await self._receive()
        self._warm = True

    async def kill(self) -> None:
        process, self._process, self._warm = self._process, None, False
        if process:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    def stop(self) -> None:
        """Asks for the best answer so far."""
        self._send(Frame.STOP)

    async def solve(
        self,
        task: Task,
        inputs: tuple[PatternsRegenerated, GetBedModelResponse] | None,
        history: Callable[[], Awaitable[Document]],
        progress: Progress,
    ) -> ScheduleSolved | FinishStudyRequest:
        """Keeps `progress` up to date. If this is cancelled or fails midway, the worker is killed."""
        try:
            if inputs:
                self._send(Frame.PATTERNS, inputs[0])
                self._send(Frame.BED_MODEL, inputs[1])
            self._send(Frame.TASK, task)
            while True:
                kind, data = await self._receive()
                if kind is Frame.NEED_HISTORY:
                    self._send(Frame.HISTORY, await history())
                elif kind is Frame.PROGRESS:
                    progress.ParseFromString(data)
                else:
                    break
        except BaseException:
            await self.kill()
            raise
        if kind is Frame.FAULT:
            log.error("solving failed", extra={"error": StringValue.FromString(data).value})
            raise WorkerError
        return ScheduleSolved.FromString(data) if kind is Frame.SOLVED else FinishStudyRequest.FromString(data)

    def _send(self, kind: Frame, message: Message | None = None) -> None:
        data = message.SerializeToString() if message else b""
        if self._process and self._process.stdin:
            self._process.stdin.write(HEADER.pack(kind, len(data)) + data)

    async def _receive(self) -> tuple[Frame, bytes]:
        if not (self._process and self._process.stdout):
            raise WorkerError
        try:
            kind, length = HEADER.unpack(await self._process.stdout.readexactly(HEADER.size))
            return Frame(kind), await self._process.stdout.readexactly(length)
        except asyncio.IncompleteReadError:
            raise WorkerError from None
