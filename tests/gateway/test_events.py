from orplan_runtime import subjects
from tests.gateway.calls import answer, arrival, events_of, problem
from tests.stack import eventually
from tests.tiny import day


def test_a_stream_tells_of_its_own_department_and_names_no_patient(stack, desk, http):
    with http.stream("GET", f"{desk.url}/events") as response:
        assert response.headers["Content-Type"].startswith("text/event-stream")
        events = events_of(response)
        assert next(events) == ("state", desk.get())
        other = stack.plan(stack.department())
        accepted = desk.post("/arrivals", arrival("unnamed", latest=str(day(4))), X_Correlation_ID="trace-1")
        job = desk.ended(answer(accepted, 202)["job_id"])
        seen = []
        for name, data in events:
            seen.append((name, data))
            if name.startswith("schedule.") and data["version"] == job["version"]:
                break
    assert seen[-1][1]["correlation_id"] == "trace-1"
    assert "department.changed" in dict(seen)
    assert "unnamed" not in str(seen)
    assert other.job_id not in str(seen)


def test_there_is_no_stream_of_an_unknown_department(http):
    problem(http.get("/v1/departments/nowhere/events"), 404, "not-found")


def test_a_dead_letter_is_listed_retried_and_discarded(stack, desk, http):
    def letters():
        return [one for one in answer(http.get("/v1/dead-letters"))["items"] if one["department_id"] == desk.id]

    stack.run(stack.bus.streams.publish(subjects.QUICK_TASKS.subject(desk.id), b"\xff not an event"))
    [first] = eventually(letters)
    assert first["consumer"] == subjects.QUICK_TASKS.name

    answer(http.post(f"/v1/dead-letters/{first['sequence']}/retry"), 204)
    [second] = eventually(letters)
    assert second["sequence"] > first["sequence"]

    answer(http.delete(f"/v1/dead-letters/{second['sequence']}"), 204)
    assert letters() == []
    problem(http.delete(f"/v1/dead-letters/{second['sequence']}"), 404, "not-found")
