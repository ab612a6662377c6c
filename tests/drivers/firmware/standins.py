"""Stand-ins for MicroPython's machine module and for umqtt."""

import json
import socket
import sys
import types

from drivers.firmware import board
from drivers.firmware.frames import REPLY, REQUEST, decode, encode
from tests.drivers.firmware.chips import Chips

PINS = {17: "latch", 20: "enable", 21: "load"}


class PowerCutError(BaseException):
    pass


class Machine(types.SimpleNamespace):
    """Runs a generator beside the firmware, one turn for each pass of its loop."""

    def __init__(self, monkeypatch, folder):
        self.chips, self.folder, self.service = Chips(3), folder, 1
        self.inbox, self.outbox = bytearray(), []
        self.Pin = lambda number, *_, value=None: (
            self.chips.pin(PINS[number])
            if number in PINS
            else types.SimpleNamespace(value=lambda: self.service)
        )
        self.Pin.IN = self.Pin.OUT = self.Pin.PULL_UP = None
        self.SPI = lambda *_, **__: self.chips
        self.UART = self.WDT = lambda *_, **__: self
        self.write = self.outbox.append
        clock = types.SimpleNamespace(
            ticks_us=lambda: (self.chips.now_us - 50_000) % 2**30,
            ticks_diff=lambda new, old: (new - old + 2**29) % 2**30 - 2**29,
        )
        monkeypatch.chdir(folder)
        monkeypatch.setitem(sys.modules, "machine", self)
        monkeypatch.setattr(board, "time", clock)

    def any(self):
        return len(self.inbox)

    def read(self, count):
        data, self.inbox[:count] = bytes(self.inbox[:count]), b""
        return data

    def feed(self):
        self.chips.now_us += 2000
        if next(self.script, PowerCutError) is PowerCutError:
            raise PowerCutError

    def play(self, script, **config):
        self.script = script
        text = json.dumps({"id": "A", "motors": 3} | config)
        (self.folder / "panel.json").write_text(text, encoding="utf-8")
        board.run()

    def ask(self, word, **fields):
        self.inbox += encode(REQUEST, 1, word, fields)
        while not self.outbox:
            yield
        return decode(REPLY, self.outbox.pop()).fields

    def start_homing(self):
        status = yield from self.ask("status")
        yield from self.ask("home", **status, by=999, speed=500, settle=5, span=80)

    def home(self):
        yield from self.start_homing()
        while (yield from self.ask("status"))["state"] != "idle":
            pass


class Umqtt:
    """As much of umqtt.simple as the firmware uses. Its socket is readable while `up`."""

    def __init__(self, machine):
        self.machine, self.up, self.clients, self.statuses, self.pid = machine, True, 0, [], 65530

    def __call__(self, client_id, server, port, user, password, keepalive, ssl):
        self.sock, self.login, self.ssl = None, (user, password), ssl
        self.id, self.wait_msg = client_id, lambda: None
        return self

    def set_callback(self, callback):
        self.callback = callback

    def set_last_will(self, *will, retain, qos):
        self.will = (*will, retain, qos)

    def connect(self, clean_session, timeout):
        self.clients += 1
        self.blocked_with_coils_on = self.machine.chips.energized()
        if not self.up:
            raise OSError
        self.sock, far = socket.socketpair()
        far.close()

    def subscribe(self, topic, qos):
        self.subscribed = topic, qos

    def check_msg(self):
        if not self.up:
            raise OSError
        if self.machine.inbox:
            self.callback(b"", self.machine.read(999))

    def publish(self, topic, payload, retain, qos):
        self.pid += 1
        self.wait_msg()
        if self.pid > 65535 or qos != 1 or retain != topic.endswith(b"status"):
            raise PowerCutError
        (self.statuses if retain else self.machine.outbox).append(payload)
