"""How a department spells its surgeons, procedures and rooms, so that an arrival reads as a row of its files does."""

import asyncio
from collections import OrderedDict
from dataclasses import replace

from orplan.domain import Department
from orplan_runtime.documents import unpack
from orplan_runtime.histories import History
from orplan_runtime.rpc_client import Clients
from orplan_runtime.v1.common_pb2 import Document
from orplan_runtime.v1.rescheduler_pb2 import GetStateRequest
from orplan_runtime.v1.tasks_pb2 import GetHistoryRequest

HISTORIES_KEPT = 256


def _one_of_each(history: Document) -> History:
    return tuple({(case.surgeon, case.procedure): case for case in unpack(history, History)}.values())


class Spellings:
    def __init__(self, clients: Clients) -> None:
        self._clients = clients
        self._samples: OrderedDict[str, History] = OrderedDict()
        self._fetching = asyncio.Lock()

    async def department(self, department_id: str) -> Department:
        """For `patient_from_row`. Its history is only one case for each surgeon and procedure."""
        request = GetStateRequest(department_id=department_id, without_outcome=True)
        state = await self._clients.rescheduler.GetState(request)
        sample = self._samples.get(state.history_id)
        if sample is None:
            sample = await self._fetch(state.history_id)
        return replace(unpack(state.department, Department), history=sample)

    async def _fetch(self, history_id: str) -> History:
        async with self._fetching:
            if history_id not in self._samples:
                answer = await self._clients.tasks.GetHistory(GetHistoryRequest(history_id=history_id))
                self._samples[history_id] = await asyncio.to_thread(_one_of_each, answer.history)
                if len(self._samples) > HISTORIES_KEPT:
                    self._samples.popitem(last=False)
            return self._samples[history_id]
