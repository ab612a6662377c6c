"""The folder that `qsirs init` makes."""

import random
import socket
from importlib.resources import files
from pathlib import Path

from jinja2 import Template

from controller.errors import InputError, RunError
from controller.examples import example_path
from controller.files.output import check_folder, write_files

SITE_FILE = "site.toml"
PANELS = 16
# Below the range that systems hand out for outgoing connections, so the ports stay free.
FIRST_PORTS = range(20_000, 32_000, 20)
MARGIN = """
# No calibration removes the errors of single elements: 5° rms, and 5.7° for 1% of stuck motors.
[tolerance]
phase_rms_deg = 7.6
keep_margin = true
"""


def write_starter(folder: Path, *, imperfect: bool = False) -> list[Path]:
    """Returns the files written, the site file first. Overwrites nothing."""
    first_port, *_, meter_port, broker_port = _free_ports(PANELS + 2)
    template = (files(__package__) / "templates" / SITE_FILE).read_text(encoding="utf-8")
    contents = {
        SITE_FILE: Template(template).render(
            first_port=first_port,
            meter_port=meter_port,
            broker_port=broker_port,
            imperfect=imperfect,
        ),
        "scenarios/day.toml": _scenario("square", imperfect),
        "scenarios/night.toml": _scenario("trapezoid", imperfect),
    }
    check_folder(folder)
    for name in contents:
        if (folder / name).exists():
            raise InputError("this file exists already", "Choose another folder.", folder / name)
    write_files(folder, contents)
    return [folder / name for name in contents]


def _scenario(example: str, imperfect: bool) -> str:
    return example_path(example).read_text(encoding="utf-8") + MARGIN * imperfect


def _free_ports(count: int) -> range:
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
