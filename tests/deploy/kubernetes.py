"""A Kustomize build, and what a cluster would make of it: selectors, names, variables and mounts."""

import re
from functools import cache

import yaml

from tests.deploy.containers import Container, Installation
from tests.deploy.tools import ROOT, make_secrets, run

BUILDS = ("base", *sorted(f"overlays/{path.name}" for path in (ROOT / "k8s/overlays").iterdir()))
PROBES = ("startupProbe", "readinessProbe", "livenessProbe")


def name_of(resource):
    return resource["metadata"]["name"]


def pod_of(workload):
    return workload["spec"]["template"]["spec"]


def container_of(workload):
    [container] = pod_of(workload)["containers"]
    return container


def ports_of(workload):
    return {port["name"]: port["containerPort"] for port in container_of(workload).get("ports", [])}


def selects(selector, workload):
    labels = workload["spec"]["template"]["metadata"]["labels"]
    expressions = selector.get("matchExpressions", [])
    assert all(each["operator"] == "In" for each in expressions)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(each["key"]) in each["values"] for each in expressions
    )


class Build:
    def __init__(self, path):
        self.text = run("kubectl", "kustomize", f"k8s/{path}")
        self.resources = list(yaml.safe_load_all(self.text))
        self.workloads = self.named("Deployment", "StatefulSet", "Job")

    def named(self, *kinds):
        return {name_of(resource): resource for resource in self.resources if resource["kind"] in kinds}

    def selected(self, selector):
        return [name for name, workload in self.workloads.items() if selects(selector, workload)]

    def behind(self, service):
        [name] = self.selected({"matchLabels": service["spec"]["selector"]})
        return self.workloads[name]

    def allows(self, source, target, port):
        """Whether the network policies let one workload call another."""
        return self._lets(source, "Egress", "to", target, port) and self._lets(target, "Ingress", "from", source, port)

    def _lets(self, subject, direction, word, other, port):
        policies = [
            spec
            for spec in (policy["spec"] for policy in self.named("NetworkPolicy").values())
            if direction in spec["policyTypes"] and subject in self.selected(spec["podSelector"])
        ]
        return not policies or any(
            port in [each["port"] for each in rule.get("ports", [{"port": port}])]
            and any(
                "podSelector" in peer and other in self.selected(peer["podSelector"])
                for peer in rule.get(word, [{"podSelector": {}}])
            )
            for policy in policies
            for rule in policy.get(direction.lower(), [])
        )

    def installation(self, secrets, folder):
        """One pod of each Deployment and Job, and every pod of a StatefulSet."""
        containers = {
            pod: self._container(pod, workload, secrets, folder / pod)
            for workload in self.workloads.values()
            if "/orplan:" in container_of(workload)["image"]
            for pod in _pods(workload)
        }
        addresses = {}
        for name, service in self.named("Service").items():
            workload = self.behind(service)
            for pod in containers.keys() & _pods(workload):
                host = f"{pod}.{name}" if workload["spec"].get("serviceName") == name else name
                for port in service["spec"]["ports"]:
                    addresses[f"{host}:{port['port']}"] = (pod, ports_of(workload)[port["targetPort"]])
        return Installation(containers, addresses)

    def _container(self, pod, workload, secrets, folder):
        given = container_of(workload)
        assert "command" not in given, "it would skip the entry point, which puts the kernels in place"
        container = Container(pod, given["args"], self._environment(pod, given, secrets))
        volumes = {volume["name"]: volume for volume in pod_of(workload)["volumes"]}
        volumes |= {name_of(claim): {} for claim in workload["spec"].get("volumeClaimTemplates", [])}
        for mount in given["volumeMounts"]:
            container.mounts[mount["mountPath"]] = self._volume(volumes[mount["name"]], secrets, folder / mount["name"])
        gets = [given[probe]["httpGet"] for probe in PROBES if probe in given]
        container.probes = [(ports_of(workload)[get["port"]], get["path"]) for get in gets]
        return container

    def _environment(self, pod, container, secrets):
        values = {}
        for source in container.get("envFrom", []):
            values |= self.named("ConfigMap")[source["configMapRef"]["name"]]["data"]
        for entry in container.get("env", []):
            match entry:
                case {"value": text}:
                    values[entry["name"]] = re.sub(r"\$\((\w+)\)", lambda found: values[found[1]], text)
                case {"valueFrom": {"secretKeyRef": {"name": secret, "key": key}}}:
                    values[entry["name"]] = (secrets / secret / key).read_text()
                case _:
                    assert entry["valueFrom"] == {"fieldRef": {"fieldPath": "metadata.name"}}
                    values[entry["name"]] = pod
        return values

    def _volume(self, volume, secrets, folder):
        if "secret" in volume:
            return secrets / volume["secret"]["secretName"]
        folder.mkdir(parents=True)
        if "configMap" in volume:
            for name, text in self.named("ConfigMap")[volume["configMap"]["name"]]["data"].items():
                (folder / name).write_text(text)
        return folder


def _pods(workload):
    if workload["kind"] == "StatefulSet":
        return [f"{name_of(workload)}-{number}" for number in range(workload["spec"].get("replicas", 1))]
    return [name_of(workload)]


build = cache(Build)


def all_secrets(folder, database_url="postgresql://orplan@localhost/orplan"):
    """Those that deploy/make-secrets makes, and those that the operator brings."""
    secrets = make_secrets("kubernetes", folder / "secrets", "localhost")
    (secrets / "orplan-database").mkdir()
    (secrets / "orplan-database/url").write_text(database_url)
    (secrets / "orplan-mllp-tls").symlink_to(secrets / "orplan-tls")
    return secrets
