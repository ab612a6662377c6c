"""The whole firmware in its main loop, over stand-ins for MicroPython's own modules."""

import json
import socket
import ssl
import subprocess
import sys
import types
from pathlib import Path

import pytest

from drivers.firmware import board, serial_port
from drivers.firmware.config import load_config
from tests.drivers.firmware.chips import TURN
from tests.drivers.firmware.standins import Machine, PowerCutError, Umqtt
from tests.drivers.panels.bench import needs_pty as needs_poll

MQTT = {"link": "mqtt", "wifi": {"ssid": "lab"}, "mqtt": {"host": "broker"}}


@pytest.fixture
def machine(monkeypatch, tmp_path):
    return Machine(monkeypatch, tmp_path)


def assert_home(machine):
    assert [rotor % TURN for rotor in machine.chips.rotors] == [0] * 3
    assert b'"clean": true' in (machine.folder / "positions.txt").read_bytes()


def test_it_homes_over_a_uart(machine):
    with pytest.raises(PowerCutError):
        machine.play(machine.home(), link="uart")
    assert_home(machine)


def test_it_homes_over_usb_with_ctrl_c_disabled(machine, monkeypatch):
    interrupts, stream = [], types.SimpleNamespace(buffer=machine)
    monkeypatch.setitem(
        sys.modules, "micropython", types.SimpleNamespace(kbd_intr=interrupts.append)
    )
    monkeypatch.setattr(serial_port, "sys", types.SimpleNamespace(stdin=stream, stdout=stream))
    monkeypatch.setattr(serial_port, "watch", lambda _: lambda ms: machine.any())
    with pytest.raises(PowerCutError):
        machine.play(machine.home())
    assert_home(machine)
    assert interrupts == [-1]


@pytest.fixture
def client(machine, monkeypatch):
    client = Umqtt(machine)
    wlan = types.SimpleNamespace(active=bool, isconnected=lambda: bool(joined))
    joined = client.joined = []
    wlan.connect = lambda *login: joined.append(login)
    network = types.SimpleNamespace(WLAN=lambda _: wlan, STA_IF=0)
    monkeypatch.setitem(sys.modules, "network", network)
    monkeypatch.setitem(sys.modules, "umqtt.simple", types.SimpleNamespace(MQTTClient=client))
    return client


@needs_poll
def test_it_homes_over_mqtt_through_a_broker_outage(machine, client, capsys):
    def script():
        yield from machine.start_homing()
        client.up = False
        yield from range(5000)  # Ten seconds.
        client.up = True
        yield from range(10_000)
        assert (yield from machine.ask("status"))["state"] == "idle"
        yield from machine.home()
        client.finished = True

    with pytest.raises(PowerCutError):
        machine.play(script(), **MQTT)
    assert_home(machine)
    assert client.finished and not client.blocked_with_coils_on
    assert client.joined == [("lab", None)]
    assert "mqtt: OSError" in capsys.readouterr().out
    assert client.clients == 5  # At 0 s, then after pauses of 1, 2, 4 and 8 s.
    assert client.will == (b"qsirs/panels/A/status", b"offline", True, 1)
    assert client.subscribed == (b"qsirs/panels/A/command", 1)
    assert len(client.statuses) >= 4


@needs_poll
def test_its_mqtt_id_is_no_topic_and_its_replies_are_not_held_back(machine, client):
    with pytest.raises(PowerCutError):
        machine.play(machine.ask("status"), **MQTT | {"mqtt": MQTT["mqtt"] | {"prefix": "a/b"}})
    assert client.id == b"a-b-A"
    with socket.socket() as plain:
        assert client.ssl.wrap_socket(plain, server_hostname="broker") is plain
        assert plain.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@needs_poll
def test_over_tls_it_sets_the_date_and_demands_a_certificate(machine, client, monkeypatch):
    calls = []
    ntptime = types.SimpleNamespace(settime=lambda: calls.append(ntptime.host))
    monkeypatch.setitem(sys.modules, "ntptime", ntptime)
    # Unlike CPython's, MicroPython's context starts without verification.
    context = types.SimpleNamespace(
        verify_mode=ssl.CERT_NONE, load_verify_locations=lambda cafile: calls.append(cafile)
    )
    monkeypatch.setattr(ssl, "SSLContext", lambda protocol: context)
    login = {"username": "A", "password": "é", "ca_file": "ca.der", "ntp_host": "clock"}
    with pytest.raises(PowerCutError):
        machine.play(machine.ask("status"), **MQTT | {"mqtt": MQTT["mqtt"] | login})
    assert calls == ["clock", "ca.der"]
    assert client.ssl.tls.verify_mode == ssl.CERT_REQUIRED
    assert client.login == (b"A", b"\xc3\xa9")


def test_a_crash_turns_the_coils_off(machine):
    def script():
        yield from machine.start_homing()
        while not machine.chips.energized():
            yield

    with pytest.raises(PowerCutError):
        machine.play(script(), link="uart")
    assert machine.chips.most_on and not machine.chips.energized()


def test_the_service_pin_leaves_the_board_at_its_repl(machine):
    machine.service = 0
    machine.play(iter([]))
    assert machine.chips.levels["enable"] == 1


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"moters": 3}, "unknown key moters"),
        ({"spi": {"clock": 1}}, "unknown key spi.clock"),
        ({"spi": 1}, "spi must be an object"),
        ({"id": "a/b"}, "id must be"),
        ({"max_moving": 0}, "max_moving must be"),
        ({"travel_steps": [9, 0]}, "travel_steps must be"),
        ({"link": "mqtt"}, "mqtt.host"),
        (MQTT | {"mqtt": {"host": "broker", "ca_file": "ca.der"}}, "ntp_host"),
        (MQTT | {"mqtt": {"host": "broker", "password": 1234}}, "password must be in quotes"),
        ({"version": 2}, "version must be"),
    ],
)
def test_a_wrong_configuration_is_refused_by_name(tmp_path, changes, problem):
    path = tmp_path / "panel.json"
    path.write_text(json.dumps({"id": "A", "motors": 3} | changes), encoding="utf-8")
    with pytest.raises(ValueError, match=problem):
        load_config(str(path))


def test_the_firmware_stands_alone_on_modules_that_micropython_has():
    names = [path.stem for path in Path(board.__file__).parent.glob("[a-z]*.py")]
    names.remove("parts")
    script = f"""
import builtins, sys
sys.path.insert(0, {str(Path(board.__file__).parents[1])!r})
real, seen = builtins.__import__, set()
def spy(name, scope=None, local=None, parts=(), level=0):
    if not level and scope and scope["__name__"].startswith("firmware."):
        seen.add(name)
    return real(name, scope, local, parts, level)
builtins.__import__ = spy
for name in {names}:
    real("firmware." + name)
print(*sorted(seen))
"""
    output = subprocess.run([sys.executable, "-P", "-c", script], check=True, capture_output=True)
    assert output.stdout.split() == [b"binascii", b"json", b"os", b"select", b"sys", b"time"]
