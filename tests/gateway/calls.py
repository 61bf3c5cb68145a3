"""Shorthand for calling the API."""

import csv
import io
import json
import secrets

from tests.stack import eventually


def answer(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def problem(response, status, code):
    found = answer(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert (found["status"], found["type"]) == (status, f"urn:orplan:problem:{code}")
    return found


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def arrival(patient_id, **fields):
    return {"patient_id": patient_id, "surgeon": "A", "procedure": "hernia", "priority": "urgent", **fields}


def all_pages(http, url, size):
    items, params = [], {"page_size": size}
    while True:
        page = answer(http.get(url, params=params))
        assert len(page["items"]) <= size
        items += page["items"]
        if page["next_page_token"] is None:
            return items
        params["page_token"] = page["next_page_token"]


def events_of(response):
    """Each server-sent event, as its name and its data."""
    fields = {}
    for line in response.iter_lines():
        if line:
            fields.update([line.partition(": ")[::2]])
        elif "event" in fields:
            yield fields.pop("event"), json.loads(fields.pop("data"))


class Desk:
    """The routes of one department."""

    def __init__(self, http, department_id=None):
        self.http, self.id = http, department_id or f"d{secrets.token_hex(5)}"
        self.url = f"/v1/departments/{self.id}"

    def get(self, path="", **params):
        return answer(self.http.get(self.url + path, params=params))

    def post(self, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        return self.http.post(self.url + path, json=body, headers=headers)

    def upload(self, files, method="PUT", **params):
        parts = {name: (name, data) for name, data in files.items()}
        return self.http.request(method, self.url, files=parts, params=params)

    def ended(self, job_id):
        def probe():
            job = self.get(f"/jobs/{job_id}", wait=5)
            return job["state"] in ("done", "failed") and job

        return eventually(probe, "the job to end")

    def run(self, path, body=None):
        """Posts, and gives the job once it is done."""
        job = self.ended(answer(self.post(path, body), 202)["job_id"])
        assert job["state"] == "done", job["error"]
        return job

    def change(self, *changes, **terms):
        return self.run("/changes", {"changes": changes, **terms})

    def schedule(self, **params):
        """Each patient's date and room."""
        response = self.http.get(f"{self.url}/schedule.csv", params=params).raise_for_status()
        return {row["patient_id"]: (row["date"], row["room"]) for row in csv.DictReader(io.StringIO(response.text))}

    def patients(self):
        return {one["patient"]["patient_id"]: one["patient"] for one in self.get("/waiting-list")["items"]}
