"""Telling what kind of file a plan is, by its content."""

import contextlib
import re
from pathlib import Path

from controller.errors import InputError
from controller.files.plans.geojson import GeoJsonPlan
from controller.files.plans.layer import CUT_DOWN, Plan
from controller.files.text import MIB, read_bytes

MAX_PLAN_BYTES = 64 * MIB

_AS_PICTURE = "name it in [picture] to lay it under the maps, and type the walls as path_m"
_EXPORT = "Export the storey's plan as DXF from the program that made it."
_OTHER_KINDS = (
    (
        rb"AC[12][\d.]",
        "a DWG drawing",
        "Save it as DXF from a CAD program, or convert it with the ODA File Converter.",
    ),
    (rb"%PDF", "a PDF document", f"Ask for the drawing as DXF. Or save it as PNG, {_AS_PICTURE}."),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", f"Ask for the drawing as DXF. Or {_AS_PICTURE}."),
    (rb"ISO-10303-21", "an IFC or STEP model", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "a Revit, Visio or Office file", _EXPORT),
    (rb"\(DWF", "a DWF drawing", _EXPORT),
    (rb"PK\x03\x04|\x1f\x8b", "an archive", "Unpack it, and name the DXF or GeoJSON file in it."),
    (
        rb"\x00\x00\x27\x0a|SQLite format",
        "a shapefile or a GeoPackage",
        "Export it as GeoJSON from a GIS program.",
    ),
    (rb"(\xef\xbb\xbf)?\s*<", "SVG, KML or other XML", "Export it as DXF or GeoJSON."),
)


def open_plan(path: Path) -> Plan:
    start, size = _peek(path)
    for signature, kind, remedy in _OTHER_KINDS:
        if re.match(signature, start):
            raise InputError(f"this is {kind}, and a plan must be DXF or GeoJSON", remedy, path)
    if size > MAX_PLAN_BYTES:
        problem = f"the plan has {size / MIB:,.0f} MiB, and {MAX_PLAN_BYTES // MIB} can be read"
        raise InputError(problem, CUT_DOWN, path)
    # Past a byte-order mark, and the zeros of UTF-16.
    if start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[")):
        return GeoJsonPlan(path, MAX_PLAN_BYTES)
    data = read_bytes(path, MAX_PLAN_BYTES)
    if not data.strip():
        raise InputError("the file is empty", "Check that it was saved or copied whole.", path)
    if b"SECTION" not in data[:65536]:
        raise InputError("this is neither DXF nor GeoJSON", _EXPORT, path)
    from controller.files.plans.dxf import DxfPlan  # ezdxf is slow to load.

    return DxfPlan(path, data)


def _peek(path: Path) -> tuple[bytes, int]:
    """The first bytes and the size. Reading the whole file explains any failure."""
    with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
        return file.read(1024), path.stat().st_size
    return b"", 0
