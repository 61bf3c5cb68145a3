"""The bus's streams, subjects and queues. A subject ends in the department's id."""

import re
from typing import NamedTuple

DEPARTMENT_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")

WORK_STREAM = "ORPLAN_WORK"
NEWS_STREAM = "ORPLAN_NEWS"
DEAD_STREAM = "ORPLAN_DEAD"
LARGE_EVENTS = "orplan-large-events"

WORK = "orplan.work"
NEWS = "orplan.news"
DEAD = "orplan.dead"
PROGRESS = "orplan.progress"
READY = "orplan.ready"


class Queue(NamedTuple):
    """A durable consumer, which a service's replicas share."""

    name: str
    prefix: str

    def subject(self, department_id: str) -> str:
        return f"{self.prefix}.{department_id}"


QUICK_TASKS = Queue("patterns-quick", f"{WORK}.task.opened.quick")
LONG_TASKS = Queue("patterns-long", f"{WORK}.task.opened.long")
QUICK_SOLVES = Queue("optimiser-quick", f"{WORK}.patterns.regenerated.quick")
LONG_SOLVES = Queue("optimiser-long", f"{WORK}.patterns.regenerated.long")
RESULTS = Queue("rescheduler", f"{WORK}.schedule.solved.all")
QUEUES = (QUICK_TASKS, LONG_TASKS, QUICK_SOLVES, LONG_SOLVES, RESULTS)


def news_subject(body: str, department_id: str) -> str:
    """The body `schedule_published` goes to `orplan.news.schedule.published.<department>`."""
    return f"{NEWS}.{body.replace('_', '.')}.{department_id}"
