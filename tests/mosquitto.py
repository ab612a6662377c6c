"""A real Mosquitto on a loopback port of its own, to be killed, restarted and frozen."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from controller.simulated.sites import free_port
from drivers.links.settings import MqttSettings


def program(name):
    """The path of a Debian program. Without it a test is skipped, but in CI it fails."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        if os.environ.get("CI") == "true":
            pytest.fail(f"CI must install {name}")
        pytest.skip(f"{name} is not installed")
    return path


class Mosquitto:
    """`with Mosquitto(folder) as broker:`. `options` are lines of mosquitto.conf."""

    def __init__(self, folder, *options, anonymous=True):
        self.port = free_port()
        self.settings = MqttSettings(host="127.0.0.1", port=self.port)
        self._config = Path(folder) / "mosquitto.conf"
        self._log = Path(folder) / "mosquitto.log"
        lines = [
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {str(anonymous).lower()}",
            f"user {getpass.getuser()}",  # As root it would switch user, and lose our files.
            "set_tcp_nodelay true",
            *options,
        ]
        self._config.write_text("\n".join(lines) + "\n", encoding="utf-8")
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [program("mosquitto"), "-c", self._config], stdout=log, stderr=log
            )
        while self.process.poll() is None:
            try:
                socket.create_connection(("127.0.0.1", self.port), timeout=5).close()
                return
            except OSError:
                time.sleep(0.01)
        raise RuntimeError(self._log.read_text(encoding="utf-8"))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.kill()
        self.start()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)
