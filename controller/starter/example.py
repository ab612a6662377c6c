"""An example site, with a beam for the day and one for the night."""

from importlib.resources import files
from pathlib import Path

from jinja2 import Template

from controller.examples import example_path
from controller.files.toml import format_toml
from controller.starter.folder import MARGIN, SITE_FILE, free_ports, write_new

PANELS = 16
_WHY_A_MARGIN = """
# No calibration removes the errors of single elements: 5° rms, and 5.7° for 1% of stuck motors.
"""


def write_starter(folder: Path, *, imperfect: bool = False) -> list[Path]:
    """Returns the files written, the site file first. Overwrites nothing."""
    first_port, *_, meter_port, broker_port = free_ports(PANELS + 2)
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
    return write_new(folder, contents)


def _scenario(example: str, imperfect: bool) -> str:
    margin = _WHY_A_MARGIN + format_toml({"tolerance": MARGIN}) if imperfect else ""
    return example_path(example).read_text(encoding="utf-8") + margin
