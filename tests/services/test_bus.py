"""Events that come twice, make no sense, or are too large for a message."""

import asyncio

from orplan_runtime import subjects
from orplan_runtime.bus import MAX_INLINE_BYTES, new_event
from orplan_runtime.consumer import MAX_ATTEMPTS
from orplan_runtime.v1.common_pb2 import JobState
from orplan_runtime.v1.events_pb2 import Event
from tests.services.desk import refused, urgent
from tests.services.traffic import letters
from tests.services.watching import frozen, metric, tap, worker_pid
from tests.stack import eventually


def await_empty_queues(stack):
    def is_empty():
        return not stack.run(stack.bus.streams.stream_info(subjects.WORK_STREAM)).state.messages

    eventually(is_empty, "the queues to empty")


def opened_task(messages):
    def task_ids():
        return [Event.FromString(each.data).task_opened.task_id for each in messages if ".task.opened." in each.subject]

    return eventually(task_ids, "a task")[0]


def test_every_event_delivered_again_changes_nothing(stack):
    with tap(stack) as messages:
        department_id = stack.department(plan=True)
        stack.finished(stack.submit(department_id, urgent("u1")))
        eventually(lambda: sum(".schedule.solved." in each.subject for each in messages) >= 2, "both results")
    before = stack.info(department_id)
    work = [each for each in messages if each.subject.startswith(subjects.WORK)]
    assert len(work) >= 6
    for message in work:
        assert stack.run(
            stack.bus.streams.publish(message.subject, message.data, 60, headers=message.headers)
        ).duplicate
        assert not stack.run(stack.bus.streams.publish(message.subject, message.data, 60)).duplicate
    await_empty_queues(stack)
    assert stack.info(department_id) == before
    assert not letters(stack, department_id)


def test_a_malformed_event_in_every_queue_blocks_nothing(stack):
    department_id = stack.department()
    misplaced = new_event(department_id, schedule_published={"version": 1}).SerializeToString()
    for queue in subjects.QUEUES:
        for data in (b"\xff not protobuf", misplaced):
            stack.run(stack.bus.streams.publish(queue.subject(department_id), data, 60))
    stack.plan(department_id)
    stack.finished(stack.submit(department_id, urgent("u1")))
    assert "u1" in stack.state(department_id).schedule
    await_empty_queues(stack)
    dead = letters(stack, department_id)
    assert sorted(each.consumer for each in dead) == sorted(queue.name for queue in subjects.QUEUES * 2)
    eventually(lambda: metric(stack.services["rescheduler"][0], "orplan_dead_letters") >= len(dead), "the gauge")

    first = stack.rescheduler.ListDeadLetters(page={"size": 4})
    rest = stack.rescheduler.ListDeadLetters(page={"token": first.next_page_token})
    assert [*first.dead_letters, *rest.dead_letters][: len(dead)] == dead
    for letter in dead:
        stack.rescheduler.ResolveDeadLetter(sequence=letter.sequence)
    assert not letters(stack, department_id)
    with refused("NOT_FOUND"):
        stack.rescheduler.ResolveDeadLetter(sequence=dead[0].sequence)


def test_an_event_that_keeps_failing_frees_its_department_and_can_be_retried(stack):
    department_id = stack.department(plan=True)
    with frozen(worker_pid(stack, "quick")), tap(stack) as messages:
        job = stack.submit(department_id, urgent("u1"))
        senseless = {"task_id": opened_task(messages), "assignments": [{"patient": 999}]}
        event = new_event(department_id, schedule_solved=senseless)
        stack.run(stack.bus.publish(subjects.RESULTS.subject(department_id), event))
        assert stack.ended(job).state == JobState.JOB_STATE_FAILED
    [letter] = letters(stack, department_id)
    assert (letter.consumer, letter.deliveries) == ("rescheduler", MAX_ATTEMPTS)
    assert "u1" in stack.state(department_id).notes.needs
    stack.rescheduler.ResolveDeadLetter(sequence=letter.sequence, retry=True)
    stack.finished(job)
    assert "u1" in stack.state(department_id).schedule
    assert not letters(stack, department_id)


def test_an_event_too_large_for_a_message_arrives_whole(stack):
    department_id = stack.department(plan=True)
    cause = "x" * (2 * MAX_INLINE_BYTES)
    with frozen(worker_pid(stack, "quick")), tap(stack) as messages:
        job = stack.submit(department_id, urgent("u1"))
        event = new_event(department_id, task_failed={"task_id": opened_task(messages), "cause": cause})
        stack.run(stack.bus.publish(subjects.RESULTS.subject(department_id), event))
        assert stack.ended(job).error.startswith(cause)


def test_a_watcher_hears_of_its_own_department_only(stack):
    ours, theirs = stack.department(plan=True), stack.department(plan=True)
    seen = stack.info(ours).published_version

    async def listen():
        async with stack.bus.watch(ours) as events:
            await stack.bus.client.flush(60)
            for department_id in (theirs, ours):
                await asyncio.to_thread(lambda d=department_id: stack.finished(stack.submit(d, urgent("u1"))))
            heard = [await events.get()]
            while heard[-1].schedule_published.version <= seen:
                heard.append(await events.get())
            return heard

    assert {event.department_id for event in stack.run(listen())} == {ours}
