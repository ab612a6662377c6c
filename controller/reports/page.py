"""The frame that every HTML report shares."""

import base64
import functools
import math
import re
from importlib.metadata import version

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape


def render(package: str, template: str, /, **context: object) -> str:
    """Fill a template from the package's `templates` folder, escaping all text.

    Templates extend "page.html" and import the macros of "parts.html".
    """
    return _environment(package).get_template(template).render(context)


def _number(value: float | None, digits: int = 1, signed: bool = False) -> str:
    """A figure for a reader: a true minus sign, and a dash where there is no value."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:{'+' if signed else ''}z.{digits}f}".replace("-", "−")


def _prose(text: str) -> Markup:
    """A message that is also printed, where backticks stand around commands."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode("ascii")


@functools.cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("controller.reports")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, prose=_prose, data_uri=_data_uri)
    environment.globals["qsirs_version"] = version("qsirs")
    return environment
