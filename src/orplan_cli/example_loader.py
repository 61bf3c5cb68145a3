"""Loads and plans the example department in running services, unless it is there already."""

import asyncio
import sys

from orplan.files.example import example_files
from orplan_runtime.config import Config
from orplan_runtime.rpc_client import Clients
from orplan_runtime.v1 import rescheduler_pb2 as pb
from orplan_runtime.v1.common_pb2 import Budget

PLAN_SECONDS = 3


async def load(config: Config, department_id: str) -> None:
    clients, edit = Clients(config), pb.Edit(actor="orplan")
    try:
        held = await clients.rescheduler.ListDepartments(pb.ListDepartmentsRequest())
        if department_id in (info.department_id for info in held.departments):
            return
        files = example_files(config.today_in("UTC"))
        await clients.rescheduler.PutDepartment(
            pb.PutDepartmentRequest(department_id=department_id, edit=edit, files=files)
        )
        budget = Budget(time_limit=min(PLAN_SECONDS, config.max_plan_seconds), iterations=config.solve_iterations)
        plan = await clients.rescheduler.StartPlan(
            pb.StartPlanRequest(department_id=department_id, edit=edit, budget=budget)
        )
        await clients.rescheduler.GetJob(
            pb.GetJobRequest(department_id=department_id, job_id=plan.job.job_id, wait_seconds=25)
        )
    finally:
        await clients.close()


if __name__ == "__main__":
    asyncio.run(load(Config.from_environment(), sys.argv[1]))
