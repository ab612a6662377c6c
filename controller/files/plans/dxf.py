"""The model space of a DXF drawing, seen from above."""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.entities.dxfgfx import DXFGraphic
from ezdxf.entities.insert import Insert
from ezdxf.entities.mline import MLine
from ezdxf.entities.polygon import DXFPolygon
from ezdxf.entities.polyline import Polyline
from ezdxf.entities.spline import Spline
from ezdxf.filemanagement import readfile
from ezdxf.lldxf.const import VTX_SPLINE_FRAME_CONTROL_POINT
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Matrix44
from ezdxf.path.converter import from_hatch, make_path
from ezdxf.path.path import Path as Curve

from controller.errors import InputError
from controller.files.names import quote
from controller.files.plans.keys import METRES, LayerKeys, Unit
from controller.files.plans.layer import CUT_DOWN, MAX_COORDINATE_M, Layer
from optimizer.model.arrays import Floats

MAX_FILE_ENTITIES = 200_000
MAX_NESTING = 16
MAX_SPLINE_POINTS = 1000
CURVE_ERROR_M = 0.025

# By the value of $INSUNITS.
_UNITS: dict[int, Unit] = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 14: "dm", 21: "us-ft"}
_CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE"}
_BINARY = b"AutoCAD Binary DXF"
_SAVE_AGAIN = "Open it in a CAD program, run AUDIT, and save it as DXF again."


class DxfPlan:
    def __init__(self, path: Path, data: bytes) -> None:
        self._path = path
        _check_whole(path, data)
        self._document = _load(path, data)
        # ezdxf makes up a header, in metres, for a file that has none.
        code = self._document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
        self._unit = _UNITS.get(code)
        self._spellings: dict[str, str] = {}
        self._blocks: dict[str, dict[str, int]] = {}
        self._counts = self._count(self._document.modelspace(), ())

    @property
    def layers(self) -> list[str]:
        return [self._spellings[name] for name in self._counts]

    def read(self, name: str, keys: LayerKeys) -> Layer:
        if keys.origin:
            remedy = "Remove origin, which is for GeoJSON in longitude and latitude."
            raise InputError("a DXF drawing is in lengths", remedy, self._path)
        unit = keys.unit or self._unit
        if unit is None:
            raise InputError(
                "the drawing does not state a unit for floor plans",
                f'Add unit = "mm" beside file, or whichever of {", ".join(METRES)} it is drawn in.',
                self._path,
                "$INSUNITS",
            )
        layer, wanted = Layer(self._path, name), name.casefold()
        layer.check_entities(self._counts[wanted])
        scale = Matrix44.scale(METRES[unit])
        for entity, to_plan in self._placed(self._document.modelspace(), wanted, "0", scale):
            _add(layer, entity, to_plan)
        return layer

    def _layer(self, entity: DXFGraphic) -> str:
        spelling = decode_dxf_unicode(entity.dxf.layer if entity.dxf.is_supported("layer") else "0")
        self._spellings.setdefault(spelling.casefold(), spelling)
        return spelling.casefold()

    def _count(self, entities: Iterable[DXFGraphic], inside: tuple[str, ...]) -> dict[str, int]:
        """Entities on each layer. No block is laid out, since a few can stand for billions."""
        counts: dict[str, int] = {}
        for entity in entities:
            own = self._layer(entity)
            if isinstance(entity, Insert) and (block := _block(entity)) is not None:
                name = entity.dxf.name.casefold()
                if name in inside or len(inside) >= MAX_NESTING:
                    problem = f"blocks contain themselves, or lie over {MAX_NESTING} deep"
                    place = f"block {quote(entity.dxf.name)}"
                    raise InputError(problem, "Explode them in a CAD program.", self._path, place)
                if name not in self._blocks:
                    self._blocks[name] = self._count(block, (*inside, name))
                for layer, count in self._blocks[name].items():
                    # What a block has on layer 0 takes the layer on which the block is placed.
                    layer = own if layer == "0" else layer
                    counts[layer] = counts.get(layer, 0) + count * _copies(entity)
            else:
                counts[own] = counts.get(own, 0) + 1
        return counts

    def _placed(
        self, entities: Iterable[DXFGraphic], wanted: str, inherited: str, to_plan: Matrix44
    ) -> Iterator[tuple[DXFGraphic, Matrix44]]:
        """Each entity with its own matrix: ezdxf cannot shear a block or stretch a bulge."""
        for entity in entities:
            layer = inherited if self._layer(entity) == "0" else self._layer(entity)
            if not isinstance(entity, Insert) or (block := _block(entity)) is None:
                if layer == wanted:
                    yield entity, to_plan
                continue
            within = self._blocks[entity.dxf.name.casefold()]
            if wanted in within or (layer == wanted and "0" in within):
                for copy in entity.multi_insert() if _copies(entity) > 1 else [entity]:
                    yield from self._placed(block, wanted, layer, copy.matrix44() @ to_plan)


def _check_whole(path: Path, data: bytes) -> None:
    """Before the slow parser starts. It would also take half of a file for the whole."""
    if b"EOF" not in data[-1024:]:
        place = None if data.startswith(_BINARY) else "line {}".format(data.count(b"\n") + 1)
        raise InputError("the drawing is cut short", "Save or copy it again.", path, place)
    marks = rb"\0\0\0[A-Z_]{3,20}\0" if data.startswith(_BINARY) else rb"\n *0\r?\n[A-Z]"
    if (count := len(re.findall(marks, data))) > MAX_FILE_ENTITIES:
        problem = f"the drawing has {count:,} entities, and {MAX_FILE_ENTITIES:,} can be read"
        raise InputError(problem, CUT_DOWN, path)


def _load(path: Path, data: bytes) -> Drawing:
    # On a damaged file ezdxf raises errors of many kinds besides its own.
    try:
        return readfile(path)
    except Exception:
        pass
    try:
        document, _ = recover.read(io.BytesIO(data.removeprefix(codecs.BOM_UTF8)))
    except Exception as error:
        line = re.search(r"line:? (\d+)", str(error))
        place = f"line {line[1]}" if line else None
        raise InputError("the drawing is damaged", _SAVE_AGAIN, path, place) from None
    logging.getLogger(__name__).warning(
        f"{path}: the drawing is not valid DXF, and was repaired while it was read. "
        "Check the plan in the report."
    )
    return document


def _block(insert: Insert) -> Iterable[DXFGraphic] | None:
    """None where this file does not hold what is placed, or hides it."""
    block = insert.block() if insert.dxf.name else None
    if block is None or block.block is None or block.block.is_xref or insert.dxf.invisible:
        return None
    return block


def _copies(insert: Insert) -> int:
    return int(max(insert.dxf.row_count, 1) * max(insert.dxf.column_count, 1))


def _add(layer: Layer, entity: DXFGraphic, to_plan: Matrix44) -> None:
    kind = entity.dxftype()
    place = f"{kind} {entity.dxf.handle}"
    if isinstance(entity, Spline) and (
        max(len(entity.control_points), len(entity.fit_points)) > MAX_SPLINE_POINTS
    ):
        problem = f"{place} has over {MAX_SPLINE_POINTS:,} points"
        raise layer.refusal(problem, "Convert it to a polyline.")
    if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
        layer.left_out[f"hidden {kind}"] += 1
        return
    try:
        if kind == "POINT":
            lines_m = [np.array([to_plan.transform(entity.dxf.location).xyz[:2]])]
        else:
            lines_m = [_flat(curve.transform(to_plan)) for curve in _curves(entity) if len(curve)]
    except Exception:
        raise layer.refusal(f"{place} is damaged", _SAVE_AGAIN) from None
    for line_m in lines_m:
        layer.add(line_m, place)
    if not lines_m:
        layer.left_out["external or missing block" if kind == "INSERT" else kind] += 1


def _curves(entity: DXFGraphic) -> list[Curve]:
    """In the coordinates of the entity's block, whichever way its extrusion points."""
    if isinstance(entity, DXFPolygon):
        curves = list(from_hatch(entity))
        for curve in curves:
            curve.close()
        return curves
    if isinstance(entity, MLine):
        return [make_path(part) for part in entity.virtual_entities() if part.dxftype() == "LINE"]
    if isinstance(entity, Polyline):
        if entity.is_polygon_mesh or entity.is_poly_face_mesh:
            return []
        # ezdxf would draw the frame of a smoothed polyline too.
        entity.vertices[:] = [
            each for each in entity.vertices if not each.dxf.flags & VTX_SPLINE_FRAME_CONTROL_POINT
        ]
    return [make_path(entity)] if entity.dxftype() in _CURVES else []


def _flat(curve: Curve) -> Floats:
    frame_m = np.array([vertex.xyz for vertex in curve.control_vertices()])
    if not curve.has_curves or not (np.abs(frame_m[:, :2]) <= MAX_COORDINATE_M).all():
        return frame_m[:, :2]
    # A curve of absurd size must not take millions of points.
    error_m = max(CURVE_ERROR_M, 1e-5 * float(np.ptp(frame_m, axis=0).max()))
    return np.array([vertex.xyz[:2] for vertex in curve.flattening(error_m, segments=2)])
