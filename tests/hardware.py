"""Site files with each kind of panel and receiver, and the code that their users would write."""

import sys
from pathlib import Path

import numpy as np

from controller.simulated import write_site
from controller.simulated.sites import free_port

PANEL_KINDS = ("grbl", "feetech", "opensourceris", "own", "plain")
MINE = """
import socket, sys, serial

class Plain:
    def __init__(self, link):
        self.port = serial.serial_for_url(link, timeout=20)
    def move(self, steps):
        self.port.write(("MOVE " + " ".join(map(str, steps)) + "\\n").encode())
        assert self.port.readline() == b"OK\\n"
    def close(self):
        self.port.close()

class Board(Plain):
    def home(self):
        self.port.write(b"HOME\\n")
        assert self.port.readline() == b"OK\\n"
    def position(self):
        self.port.write(b"WHERE\\n")
        while (line := self.port.readline()) == b"OK\\n":
            pass
        return [int(word) for word in line.split()]
    def stop(self):
        self.port.write(b"STOP\\n")

class Radio:
    def __init__(self, resource):
        self.address = "127.0.0.1", int(resource.split("::")[2])
    def read_dbm(self):
        with socket.create_connection(self.address) as meter:
            meter.sendall(b"INIT:CONT OFF;:SENS:FREQ 3.5e9;:TRIG:DEL:AUTO ON;:READ?\\n")
            return float(meter.makefile().readline())

if __name__ == "__main__":
    print("listening", "level", Radio(sys.argv[1]).read_dbm(), sep="\\n", end=" dBm\\n")
"""


def socket_link():
    return f"socket://127.0.0.1:{free_port()}"


def panel(kind, name="A", column=0, side=4, link=socket_link):
    keys = {"id": name, "column": column, "row": 0, "columns": side, "rows": side, "link": link()}
    if kind == "grbl":
        keys["link"] = [keys["link"], *(link() for _ in range(-(-(side**2) // 8) - 1))]
    return keys | {"driver": {"own": "mine.py:Board", "plain": "mine.py:Plain"}.get(kind, kind)}


def meter(kind):
    """Its [meter] table."""
    served = {"resource": f"TCPIP::127.0.0.1::{free_port()}::SOCKET"}
    if kind in ("quectel", "simcom"):
        return {"driver": kind, "resource": socket_link(), "lag_s": 0, "averages": 1}
    return {
        "mqtt": {"driver": "mqtt", "resource": "lab/probe", "field": "radio.rssi", "lag_s": 0.05},
        "own": served | {"driver": "mine.py:Radio"},
        "command": served
        | {"driver": "command", "command": [sys.executable, "mine.py", "{resource}"]},
        "band": served | {"band_power": True},
    }.get(kind, served)


def write(folder, **tables):
    Path(folder, "mine.py").write_text(MINE, encoding="utf-8")
    return write_site(folder, **{"motors": {"settle_s": 0}, **tables})


def site_of(kind, folder, link=socket_link, **tables):
    """With one panel of this kind."""
    side = 16 if kind == "opensourceris" else 4
    if kind == "opensourceris":
        curve = "setting,phase_deg,loss_db\n0,0,5\n1,170,5\n"
        Path(folder, "states.csv").write_text(curve, encoding="utf-8")
        tables["element"] = {"kind": "table", "table": "states.csv", "steps_per_unit": 1}
    return write(folder, shape=(side, side), panels=[panel(kind, side=side, link=link)], **tables)


def ptys(folder):
    names = (str(Path(folder, f"tty{number}")) for number in range(99))
    return lambda: next(names)


def off_target(rig, targets, name="A", leaving=()):
    """The motors that the simulator sees elsewhere. A servo may rest a step or two aside."""
    slack = 3.5 if rig.site.panel(name).driver == "feetech" else 0
    off = np.flatnonzero(abs(rig.positions()[name] - targets) > slack)
    return sorted(set(off.tolist()) - set(leaving))
