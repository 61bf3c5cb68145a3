"""Runs an installation's containers as processes, each with the command and the environment of its manifest.

Only places change: paths inside become scratch folders, and every address becomes a free port on loopback. The date
and the searches' length are fixed too.
"""

import re
import uuid
from collections import defaultdict

import httpx

from orplan.files.write import department_files
from orplan_cli import processes
from orplan_cli.processes import LOOPBACK, Process, free_port
from tests.deploy.compose import RECEIVER
from tests.deploy.containers import ADDRESS
from tests.deploy.tools import ENVIRONMENT, find
from tests.stack import TODAY, eventually
from tests.tiny import block, tiny

FIXED = {"ORPLAN_TODAY": TODAY.isoformat(), "ORPLAN_SOLVE_ITERATIONS": "20000", "ORPLAN_DRAIN_SECONDS": "1"}


class Local:
    def __init__(self, installation, folder, outside=None):
        """`outside` gives the local port of each address that is not one of the containers'."""
        self.containers, self._folder = installation.containers, folder
        self._ports = defaultdict(free_port)
        self.addresses = {address: self._ports[behind] for address, behind in installation.addresses.items()}
        # Nothing listens on the receiver's port, so bookings wait for it.
        self.addresses |= {RECEIVER: free_port(), **(outside or {})}
        self.processes = {name: self._process(container) for name, container in self.containers.items()}
        token = self.containers["rescheduler"].environment["ORPLAN_ADMIN_TOKEN"]
        headers = {"Authorization": f"Bearer {token}"}
        self.http = httpx.Client(base_url=self.url("gateway", 8080), headers=headers, timeout=60, trust_env=False)

    def __enter__(self):
        try:
            for process in self.processes.values():
                process.start()
            assert self.processes["migrate"].popen.wait() == 0, self.processes["migrate"].log.read_text()
            for name, container in self.containers.items():
                for port, path in container.probes:
                    self._await(self.url(name, port) + path)
            self._await(self.url("gateway", 8080) + "/readyz")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.http.close()
        processes.stop(self.processes.values(), 3)

    def restart(self, name):
        processes.stop([self.processes[name]], 10)
        self.processes[name].start()
        self._await(self.url(name, 8080) + "/readyz")

    def port(self, name, port):
        return self._ports[name, port]

    def url(self, name, port):
        return f"http://{LOOPBACK}:{self.port(name, port)}"

    def _await(self, url):
        def answers():
            for name, process in self.processes.items():
                assert process.is_running or name == "migrate", f"{name} has died:\n{process.log.read_text()[-3000:]}"
            return processes.answers(url)

        eventually(answers, f"{url} ({self._folder}/logs)")

    def _moved(self, container, text):
        """An address that the manifests do not provide is a KeyError."""
        return container.with_real_paths(ADDRESS.sub(lambda found: f"localhost:{self.addresses[found[0]]}", text))

    def _process(self, container):
        name, (program, *arguments) = container.name, container.command
        environment = {key: self._moved(container, value) for key, value in container.environment.items()}
        if program == "nats-server":
            arguments[-1] = str(self._nats_conf(container))
        if container.is_service:
            environment |= {key: str(self.port(name, port)) for key, port in container.port_variables.items()}
            environment |= {"ORPLAN_HOST": LOOPBACK, **FIXED}
        log = self._folder / "logs" / f"{name}.log"
        return Process(name, [find(program), *arguments], ENVIRONMENT | environment, log)

    def _nats_conf(self, container):
        def listen(found):
            return f'{"http" if found[1] else "listen"}: "{LOOPBACK}:{self.port(container.name, int(found[2]))}"'

        path = self._folder / f"{container.name}.conf"
        path.write_text(re.sub(r"(http_)?port: (\d+)", listen, self._moved(container, container.nats_conf)))
        return path

    def planned_department(self):
        """`tiny()` with room for many arrivals. Returns its id."""
        settings = {"approval": "never", "integration": {"send_bookings": True}}
        roomy = tiny(settings, days=21, blocks=tuple(block(day, "A B", minutes=600) for day in range(21)))
        department = f"d{uuid.uuid4().hex[:8]}"
        parts = {name: (name, data) for name, data in department_files(roomy).items()}
        self.http.put(f"/v1/departments/{department}", files=parts).raise_for_status()
        self.finish(department, self._job(f"/v1/departments/{department}/plans"))
        return department

    def arrive(self, department, patient_id, **fields):
        """Returns the job's id at once."""
        row = {"patient_id": patient_id, "surgeon": "A", "procedure": "hernia", "priority": "soon", **fields}
        return self._job(f"/v1/departments/{department}/arrivals", json=row, headers={"Idempotency-Key": patient_id})

    def _job(self, path, **request):
        answer = self.http.post(path, **request)
        assert answer.status_code == 202, answer.text
        return answer.json()["job_id"]

    def finish(self, department, job):
        def ended():
            now = self.http.get(f"/v1/departments/{department}/jobs/{job}").raise_for_status().json()
            return now["state"] in ("done", "failed") and now

        end = eventually(ended, f"job {job} ({self._folder}/logs)")
        assert end["state"] == "done", end

    def booked(self, department):
        rows = self.http.get(f"/v1/departments/{department}/schedule.csv").raise_for_status().text.splitlines()
        return sorted(row.split(",")[0] for row in rows[1:])
