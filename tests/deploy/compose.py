"""docker-compose.yml as Compose itself reads it."""

import json
from pathlib import Path

from tests.deploy.containers import Container, Installation
from tests.deploy.tools import make_secrets, run

PLAIN = ("docker-compose.yml",)
WITH_MLLP = (*PLAIN, "deploy/compose.mllp.yml")
RECEIVER = "engine.example.org:2575"


def model(files, folder):
    certificates = make_secrets("kubernetes", folder / "certificates", "localhost") / "orplan-tls"
    choices = {"MLLP_TLS_FOLDER": str(certificates), "ORPLAN_SIU_RECEIVER": f"mllps://{RECEIVER}"}
    options = ["--env-file", make_secrets("compose", folder / "env"), *(f"--file={name}" for name in files)]
    return json.loads(run("docker-compose", *options, "config", "--format=json", env=choices))


def host_names(name, service):
    return [name, *(alias for joined in service["networks"].values() for alias in (joined or {}).get("aliases", []))]


def installation(project, folder):
    containers, addresses = {}, {}
    for name, service in project["services"].items():
        if service["image"].startswith("orplan:"):
            containers[name] = container = _container(name, service, folder)
            for host in host_names(name, service):
                addresses |= {f"{host}:{port}": (name, port) for port in container.listening}
    return Installation(containers, addresses)


def _container(name, service, folder):
    container = Container(name, service["command"], service["environment"])
    for volume in service.get("volumes", []):
        container.mounts[volume["target"]] = Path(folder, volume["source"])
    if "healthcheck" in service:
        kind, program, port, path = service["healthcheck"]["test"]
        assert (kind, program) == ("CMD", "orplan-probe")
        container.probes.append((int(port), path))
    return container
