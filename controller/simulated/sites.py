"""Site files for tests and demos, on ports that are free."""

import math
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from controller.files.output import write_file
from controller.files.toml import format_toml
from controller.simulated.drawing import draw, load_to_simulate
from controller.site.panels import even_panels
from controller.site.schema import MQTT_LINK
from optimizer.model.schema import Position
from simulators.radio.field import Field

LinkKind = Literal["serial", "pty", "mqtt", "mixed"]

# Leaves the default meter 25 dB of headroom, and random phases well above its floor.
FOCUSED_DBM = -5.0


def write_site(
    folder: Path | str,
    *,
    shape: tuple[int, int] = (8, 8),
    panel_shape: tuple[int, int] = (4, 4),
    link: LinkKind = "serial",
    **tables: Any,
) -> Path:
    """Write `folder/site.toml` for a surface of panels P1, P2, ..., counted row by row.

    Other keywords are keys of the site file. A table is merged into the default one, and None
    removes a table or a key: `motors=None` is a surface that is set by hand. Unless it is given,
    the transmit power is such that a beam focused on the first probe arrives at -5 dBm.
    An antenna's `position_m` replaces its angles, and a `panel_grid` the panels.
    `probes` replace [probe] and [meter], and get a name and a meter unless they have them.
    """
    if min(*shape, *panel_shape) < 1:
        raise ValueError("shape and panel_shape are columns and rows, each 1 or more")
    path = Path(folder).absolute() / "site.toml"
    panels = even_panels(shape, panel_shape)
    if tables.get("motors", {}) is not None:
        for index, panel in enumerate(panels):
            panel["link"] = _link(link, index, path.parent)
    site: dict[str, Any] = {**_defaults(shape), "panels": panels}
    if link in ("mqtt", "mixed"):
        site["mqtt"] = {"port": free_port()}
    if tables.get("panel_grid") is not None:
        del site["panels"]
    if tables.get("probes"):
        tables["probes"] = [_probe(n, each) for n, each in enumerate(tables["probes"], 1)]
        if not (tables.get("probe") or tables.get("meter")):
            del site["probe"], site["meter"]
    for antenna in ("source", "probe"):
        if (tables.get(antenna) or {}).get("position_m") is not None:
            site[antenna] |= dict.fromkeys([*Position.model_fields, "plane_wave"])
    for key, value in tables.items():
        site[key] = site.get(key, {}) | dict(value) if isinstance(value, Mapping) else value
    write_file(path, format_toml(site))
    if "power_dbm" not in (tables.get("source") or {}):
        drawing = draw(load_to_simulate(path))
        focus = abs(Field.as_drawn(drawing.surface, drawing.source).paths(drawing.probe)).sum()
        site["source"]["power_dbm"] = min(round(FOCUSED_DBM - 20 * math.log10(focus)), 200)
        write_file(path, format_toml(site))
    return path


def free_port() -> int:
    """A loopback port that the system hands to nobody else for about a minute."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        with socket.create_connection(address):
            # The end that closes first stays in TIME_WAIT, which only a server may bind over.
            server.accept()[0].close()
    return int(address[1])


def _defaults(shape: tuple[int, int]) -> dict[str, Any]:
    return {
        "version": 1,
        "name": "Simulated site",
        "frequency_ghz": 3.5,
        "surface": {"columns": shape[0], "rows": shape[1]},
        "motors": {"takeup_steps": 24},
        "meter": _meter(),
        "source": {
            "azimuth_deg": -45,
            "zenith_deg": 144,
            "distance_m": 10,
            "gain_db": 14.5,
            "power_dbm": 0,
            "plane_wave": True,
        },
        "probe": {
            "azimuth_deg": 0,
            "zenith_deg": 125,
            "distance_m": 20,
            "gain_db": 14.5,
            "cable_loss_db": 1.5,
        },
        "simulator": {"speed": math.inf},
    }


def _meter() -> dict[str, Any]:
    return {"resource": f"TCPIP::127.0.0.1::{free_port()}::SOCKET"}


def _probe(number: int, given: Mapping[str, Any]) -> dict[str, Any]:
    meter = _meter() | dict(given.get("meter") or {})
    return {"name": f"probe-{number}", **given, "meter": meter}


def _link(kind: LinkKind, index: int, folder: Path) -> str:
    if kind == "mqtt" or (kind == "mixed" and index % 2 == 0):
        return MQTT_LINK
    if kind == "pty":
        return str(folder / f"tty{index + 1}")
    if kind in ("serial", "mixed"):
        return f"socket://127.0.0.1:{free_port()}"
    raise ValueError(f"link is {kind!r}, not serial, pty, mqtt or mixed")
