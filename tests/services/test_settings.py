"""Settings that a service must refuse."""

import asyncio

import pytest

from orplan.domain import InputError
from orplan_cli import processes
from orplan_cli.main import main
from orplan_cli.processes import LOOPBACK, free_port
from orplan_runtime.bus import Bus
from orplan_runtime.config import SERVICES, Config
from orplan_runtime.security import refuse_open_listener
from tests.services.certificates import issue


@pytest.mark.parametrize("name", SERVICES)
def test_no_service_listens_beyond_loopback_without_tls_and_credentials(name, monkeypatch, capsys):
    monkeypatch.setenv("ORPLAN_HOST", "0.0.0.0")
    monkeypatch.setattr("orplan_runtime.service._run", lambda *_: pytest.fail("it started"))
    assert main(["service", name]) == 2
    assert "refusing to listen on 0.0.0.0" in capsys.readouterr().err


def test_each_protection_is_needed_unless_the_operator_waives_them(tmp_path):
    tls = issue(tmp_path)
    protections = {
        "ORPLAN_TLS_CERT": tls,
        "ORPLAN_SERVICE_TOKEN": {"service_token": "s"},
        "ORPLAN_NATS_TLS_CA": {"nats_tls_ca": tls["tls_ca"]},
        "ORPLAN_NATS_TOKEN": {"nats_token": "n"},
    }
    whole = {"host": "::"} | {name: value for fields in protections.values() for name, value in fields.items()}
    refuse_open_listener(Config(**whole))
    for variable, fields in protections.items():
        lacking = {name: value for name, value in whole.items() if name not in fields}
        with pytest.raises(InputError, match=f"without {variable}"):
            refuse_open_listener(Config(**lacking))
        refuse_open_listener(Config(**lacking, allow_insecure=True))
    with pytest.raises(InputError, match="ORPLAN_ADMIN_TOKEN"):
        refuse_open_listener(Config(**whole, admin_token="short"))


def test_a_bus_without_tls_is_refused_when_tls_was_asked_for(tmp_path, caplog):
    port = free_port()
    server = processes.nats_process(tmp_path / "nats", port, "token", tmp_path / "nats.log")
    config = Config(nats_url=f"nats://{LOOPBACK}:{port}", nats_token="token", nats_tls_ca=issue(tmp_path)["tls_ca"])

    async def is_ready_after_trying():
        bus = Bus(config, "test")
        connecting = asyncio.create_task(bus.connect())
        while not connecting.done() and not any("secure" in getattr(line, "cause", "") for line in caplog.records):
            await asyncio.sleep(0.05)
        connecting.cancel()
        return bus.ready

    server.start()
    try:
        assert not asyncio.run(asyncio.wait_for(is_ready_after_trying(), 60))
    finally:
        processes.stop([server], 0)


def test_a_bad_setting_is_named_and_a_secret_can_come_from_a_file(tmp_path):
    with pytest.raises(InputError, match="ORPLAN_HTTP_PORT"):
        Config.from_environment({"ORPLAN_HTTP_PORT": "eighty"})
    with pytest.raises(InputError, match="together"):
        Config.from_environment({"ORPLAN_TLS_CERT": __file__})
    (tmp_path / "secret").write_text("hidden\n")
    config = Config.from_environment({"ORPLAN_NATS_TOKEN_FILE": str(tmp_path / "secret")})
    assert config.nats_token == "hidden"
    assert "hidden" not in repr(config)
