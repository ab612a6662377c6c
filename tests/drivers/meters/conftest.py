import contextlib
import socketserver
import threading
from collections import deque
from types import SimpleNamespace

import pytest

from drivers.meters.settings import MeterSettings, Surroundings
from drivers.meters.visa.meter import VisaMeter
from drivers.meters.visa.session import Session
from simulators.background import Background
from simulators.meter.sensor import Sensor, watts
from simulators.meter.server import MeterServer
from simulators.rig import INSTRUMENTS

FREQUENCY_HZ = 3.5e9
AROUND = Surroundings(FREQUENCY_HZ, bandwidth_hz=100e6)
HANG_UP = object()


def meter_at(port, **settings):
    resource = f"TCPIP::127.0.0.1::{port}::SOCKET"
    return VisaMeter(MeterSettings(**{"resource": resource, **settings}), AROUND)


@pytest.fixture(autouse=True)
def unanswered(monkeypatch):
    """Add the end of a command to this list, and the next wait for its reply is cut short.

    Every other wait is long, so a stalled machine makes no timeout.
    """
    endings, read = [], Session._read

    def read_patiently(self, command, timeout_s):
        if endings and command.endswith(endings[0]):
            endings.pop(0)
            return read(self, command, 0.05)
        return read(self, command, 60)

    monkeypatch.setattr(Session, "_read", read_patiently)
    return endings


@pytest.fixture
def replay():
    """`with replay(pairs) as meter:` insists on exactly these commands, and gives these replies."""

    @contextlib.contextmanager
    def serve(pairs, **settings):
        script, heard = deque(pairs), []

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                for line in self.rfile:
                    heard.append(line.decode().removesuffix("\n"))
                    reply = script.popleft()[1] if script else None
                    if reply is HANG_UP:
                        return
                    if reply is not None:
                        self.wfile.write(reply.encode("latin-1") + b"\n")

        with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, args=(0.01,)).start()
            meter = meter_at(server.server_address[1], **{"retries": 0, **settings})
            try:
                yield meter
            finally:
                meter.close()
                server.shutdown()
        assert heard == [command for command, _ in pairs]

    return serve


@pytest.fixture
def bench():
    """`bench("nrp")` joins the driver to a simulated meter, whose input is `.input_dbm`."""
    with contextlib.ExitStack() as stack:
        background = stack.enter_context(Background())

        def connect(dialect, **settings):
            kind, bench = INSTRUMENTS[dialect], SimpleNamespace(input_dbm=-20.0)
            sensor = Sensor(lambda: watts(bench.input_dbm), kind.floor_dbm)
            bench.server = MeterServer(kind(sensor, FREQUENCY_HZ))
            bench.port = stack.enter_context(background.entered(bench.server.serve("127.0.0.1", 0)))
            bench.meter = meter_at(bench.port, **settings)
            stack.callback(bench.meter.close)
            return bench

        yield connect
