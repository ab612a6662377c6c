"""Site files for tests and demos, on ports that are free."""

import itertools
import json
import math
import socket
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from controller.files.output import write_file
from controller.simulated.drawing import draw
from controller.site import load_site
from controller.site.schema import MQTT_LINK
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
    the transmit power is such that a beam focused on the probe arrives at -5 dBm.
    """
    if min(*shape, *panel_shape) < 1:
        raise ValueError("shape and panel_shape are columns and rows, each 1 or more")
    path = Path(folder).absolute() / "site.toml"
    panels = _tiles(shape, panel_shape)
    if tables.get("motors", {}) is not None:
        for index, panel in enumerate(panels):
            panel["link"] = _link(link, index, path.parent)
    site: dict[str, Any] = {**_defaults(shape), "panels": panels}
    if link in ("mqtt", "mixed"):
        site["mqtt"] = {"port": free_port()}
    for key, value in tables.items():
        site[key] = site.get(key, {}) | dict(value) if isinstance(value, Mapping) else value
    write_file(path, _format(site))
    if "power_dbm" not in (tables.get("source") or {}):
        drawing = draw(load_site(path))
        focus = abs(Field.as_drawn(drawing.surface, drawing.source).paths(drawing.probe)).sum()
        site["source"]["power_dbm"] = min(round(FOCUSED_DBM - 20 * math.log10(focus)), 200)
        write_file(path, _format(site))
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
        "meter": {"resource": f"TCPIP::127.0.0.1::{free_port()}::SOCKET"},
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


def _tiles(shape: tuple[int, int], largest: tuple[int, int]) -> list[dict[str, Any]]:
    """As few panels as will do, and as even."""
    across, up = (list(_spans(side, most)) for side, most in zip(shape, largest, strict=True))
    return [
        {"id": f"P{number}", "column": column, "row": row, "columns": columns, "rows": rows}
        for number, ((row, rows), (column, columns)) in enumerate(itertools.product(up, across), 1)
    ]


def _spans(side: int, most: int) -> Iterator[tuple[int, int]]:
    count = math.ceil(side / most)
    for start, end in itertools.pairwise(side * index // count for index in range(count + 1)):
        yield start, end - start


def _link(kind: LinkKind, index: int, folder: Path) -> str:
    if kind == "mqtt" or (kind == "mixed" and index % 2 == 0):
        return MQTT_LINK
    if kind == "pty":
        return str(folder / f"tty{index + 1}")
    if kind in ("serial", "mixed"):
        return f"socket://127.0.0.1:{free_port()}"
    raise ValueError(f"link is {kind!r}, not serial, pty, mqtt or mixed")


def _format(site: Mapping[str, Any]) -> str:
    top = {key: value for key, value in site.items() if not isinstance(value, Mapping | list)}
    parts = ["\n".join(_pairs(top))]
    for key, value in site.items():
        if isinstance(value, Mapping):
            parts.append("\n".join([f"[{key}]", *_pairs(value)]))
        elif isinstance(value, list):
            parts += ["\n".join([f"[[{key}]]", *_pairs(entry)]) for entry in value]
    return "\n\n".join(parts) + "\n"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items() if value is not None]


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str | Path):
        return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value).lower()
