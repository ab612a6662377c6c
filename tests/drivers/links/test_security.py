"""TLS and credentials, against a Mosquitto that demands both."""

import logging
import subprocess
import traceback

import pytest
from pydantic import ValidationError

from drivers.links.settings import MqttSettings
from drivers.panels import Connector, UnreachableError
from tests.drivers.panels.bench import PATIENT, TARGETS, bench, run
from tests.mosquitto import Mosquitto, program

SECRET = "correct horse"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    for command in (
        [program("openssl"), *request.split()],
        [program("mosquitto_passwd"), "-b", "-c", "passwords", "rig", SECRET],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "secret").write_text(SECRET + "\r\n", encoding="utf-8-sig")
    return folder


@pytest.fixture(scope="module")
def settings(folder):
    files = {"certfile": "cert.pem", "cafile": "cert.pem", "keyfile": "key.pem"}
    options = [f"{key} {folder / name}" for key, name in files.items()]
    options += [f"password_file {folder / 'passwords'}", "require_certificate true"]
    with Mosquitto(folder, *options, anonymous=False) as broker:
        table = {"host": "127.0.0.1", "port": broker.port, "tls": True, "username": "rig"}
        table |= {"ca_file": "cert.pem", "cert_file": "cert.pem", "key_file": "key.pem"}
        yield lambda **changes: MqttSettings(**table | changes).located(folder)


@pytest.mark.parametrize("source", ["file", "environment"])
@run
async def test_a_move_over_tls_logs_no_password(settings, source, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    if source == "file":
        mqtt = settings(password_file="secret")
    else:
        mqtt = settings(username=None)
        monkeypatch.setenv("QSIRS_MQTT_USERNAME", "rig")
        monkeypatch.setenv("QSIRS_MQTT_PASSWORD", SECRET)
    async with bench("mqtt", mqtt) as rig:
        await rig.move(TARGETS)
        assert rig.sim.true_steps() == TARGETS
    assert SECRET not in caplog.text + repr(mqtt)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "refused the login"),
        ({"ca_file": None}, "is not trusted"),
        ({"host": "localhost"}, "is not trusted"),
        ({"ca_file": "secret"}, "cannot load the TLS files"),
        ({"password_file": "absent"}, "cannot read .*absent"),
    ],
)
@run
async def test_a_refusal_names_its_cause_but_not_the_password(
    settings, changes, cause, monkeypatch
):
    wrong = "wrong " + SECRET
    monkeypatch.setenv("QSIRS_MQTT_PASSWORD", wrong)
    async with Connector(settings(**changes), PATIENT) as connector:
        with pytest.raises(UnreachableError, match=cause) as caught:
            await connector.panel("A", "mqtt").identify()
    assert wrong not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "table",
    [
        {"password": "in the site file"},
        {"prefix": "a/#"},
        {"prefix": "a//b"},
        {"prefix": "$SYS"},
        {"host": "mqtt://broker"},
        {"ca_file": "ca.pem"},
        {"tls": True, "key_file": "key.pem"},
    ],
)
def test_unsafe_or_senseless_settings_are_refused(table):
    with pytest.raises(ValidationError):
        MqttSettings(**table)


def test_the_default_address_is_this_machine():
    assert MqttSettings().address == ("127.0.0.1", 1883)
    assert MqttSettings(tls=True).address == ("127.0.0.1", 8883)
