"""What every new folder needs: ports for its simulator, and files that replace none."""

import random
import socket
from collections.abc import Mapping
from pathlib import Path

from controller.errors import InputError, RunError
from controller.files.output import check_folder, write_files

SITE_FILE = "site.toml"
# Below the range that systems hand out for outgoing connections, so the ports stay free.
FIRST_PORTS = range(20_000, 31_000, 20)
# For the errors of single elements, which no calibration removes.
MARGIN = {"phase_rms_deg": 7.6, "keep_margin": True}


def write_new(folder: Path, contents: Mapping[str, str]) -> list[Path]:
    """Returns the files in the order given."""
    check_folder(folder)
    for name in contents:
        if (folder / name).exists():
            raise InputError("this file exists already", "Choose another folder.", folder / name)
    write_files(folder, contents)
    return [folder / name for name in contents]


def free_ports(count: int) -> range:
    """Drawn at random, so that two example sites can be served at once."""
    for first in random.SystemRandom().sample(FIRST_PORTS, 50):
        if all(map(_is_free, ports := range(first, first + count))):
            return ports
    raise RunError("no free loopback ports were found", "Check that 127.0.0.1 can be listened on.")


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True
