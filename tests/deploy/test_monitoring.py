"""The alerts and dashboards as files. test_compose_stack.py tries them on running services."""

import re

import yaml

from deploy.grafana import build
from tests.deploy.tools import ROOT, run

RULES = [
    rule
    for group in yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    for rule in group["rules"]
]


def test_promtool_accepts_the_configuration_and_its_rules():
    assert f"SUCCESS: {len(RULES)} rules" in run("promtool", "check", "config", "deploy/prometheus/prometheus.yml")


def test_the_alerts_fire_when_they_should():
    assert "SUCCESS" in run("promtool", "test", "rules", "deploy/prometheus/alerts_test.yml")


def test_every_alert_says_what_to_do_and_is_tested_and_in_the_guide():
    names = {rule["alert"] for rule in RULES}
    for path in ("deploy/prometheus/alerts_test.yml", "docs/operations.md"):
        assert set(re.findall(r"\bOrplan[A-Z]\w+", (ROOT / path).read_text())) == names, path
    for rule in RULES:
        assert rule["labels"].keys() == {"severity", "audience"}
        assert rule["annotations"]["summary"]
        assert len(rule["annotations"]["action"].split()) > 25


def test_the_dashboards_are_what_their_script_writes():
    stored = {path.name: path.read_text() for path in (ROOT / "deploy/grafana/dashboards").iterdir()}
    assert stored == build.files(), "run `make dashboards`"
