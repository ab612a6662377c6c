"""The features of a GeoJSON file, by their `layer` property."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.files.plans.keys import METRES, LayerKeys
from controller.files.plans.layer import Layer, at
from controller.files.text import read_text
from optimizer.model.arrays import Floats

# Within this the ground is flat to a few millimetres in length.
MAX_FROM_ORIGIN_M = 10_000
_WGS84_RADIUS_M, _WGS84_ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
_EXPORT_AGAIN = "Export it again as GeoJSON."


class GeoJsonPlan:
    def __init__(self, path: Path, limit_bytes: int) -> None:
        self._path = path
        self._features: dict[str, list[tuple[int, Any]]] = {}
        root = _parse(path, limit_bytes)
        self._web_mercator = bool(re.search(r"\b(3857|900913)\b", str(root.get("crs"))))
        for number, feature in enumerate(_features(root, path), 1):
            if not isinstance(feature, dict):
                problem = "this is not a feature"
                raise InputError(problem, _EXPORT_AGAIN, path, f"feature {number}")
            found = self._features.setdefault(_layer_of(feature), [])
            found.append((number, feature.get("geometry")))

    @property
    def layers(self) -> list[str]:
        return list(self._features)

    def read(self, name: str, keys: LayerKeys) -> Layer:
        if self._web_mercator:
            remedy = "Export it in longitude and latitude, or in UTM."
            raise InputError("Web Mercator stretches all lengths", remedy, self._path, "crs")
        layer = Layer(self._path, name)
        layer.check_entities(len(self._features[name]))
        scale = METRES[keys.unit or "m"]
        for number, geometry in self._features[name]:
            try:
                lines = list(_lines(geometry)) if geometry else []
            except LookupError, TypeError, ValueError, OverflowError, RecursionError:
                problem = f"feature {number} has no valid geometry"
                raise layer.refusal(problem, _EXPORT_AGAIN) from None
            for line in lines:
                layer.add(line * scale, f"feature {number}")
            if not lines:
                layer.left_out["empty feature"] += 1
        if keys.origin:
            layer.lines_m = [_from_degrees(line, keys.origin, layer) for line in layer.lines_m]
        elif not keys.unit and layer.lines_m:
            _refuse_degrees(layer)
        return layer


def _parse(path: Path, limit_bytes: int) -> dict[str, Any]:
    try:
        root = json.loads(read_text(path, limit_bytes))
    except json.JSONDecodeError as error:
        problem = f"this is not valid JSON ({error.msg.removesuffix(' at')})"
        raise InputError(problem, _EXPORT_AGAIN, path, f"line {error.lineno}") from None
    except RecursionError, ValueError:
        raise InputError("this is not valid JSON", _EXPORT_AGAIN, path) from None
    return root if isinstance(root, dict) else {}


def _features(root: dict[str, Any], path: Path) -> list[Any]:
    if isinstance(features := root.get("features"), list):
        return features
    if "geometry" in root:
        return [root]
    if "coordinates" in root or "geometries" in root:
        return [{"geometry": root}]
    raise InputError("this JSON has no features", "Export the plan as GeoJSON.", path)


def _layer_of(feature: dict[str, Any]) -> str:
    """GDAL writes `Layer` when it converts a DXF drawing."""
    properties = feature.get("properties")
    for key, value in properties.items() if isinstance(properties, dict) else ():
        if key.casefold() == "layer" and value is not None:
            return str(value)
    return ""


def _lines(geometry: dict[str, Any]) -> Iterator[Floats]:
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _lines(part)
        return
    parts = geometry["coordinates"] if kind[:5] == "Multi" else [geometry["coordinates"]]
    for part in filter(None, parts):
        if kind in ("Point", "MultiPoint"):
            yield _rows([part])
        elif kind in ("LineString", "MultiLineString"):
            yield _rows(part)
        elif kind in ("Polygon", "MultiPolygon"):
            yield from (_rows([*ring, ring[0]]) for ring in part)
        else:
            raise ValueError(kind)


def _rows(positions: list[list[float]]) -> Floats:
    return np.array([(x + 0.0, y + 0.0) for x, y, *_ in positions])


def _refuse_degrees(layer: Layer) -> None:
    """No plan is under a metre across, or over a degree."""
    points = np.concatenate(layer.lines_m)
    if (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < 1:
        raise layer.refusal(
            "the coordinates look like longitude and latitude",
            "Add origin = [{:.6f}, {:.6f}] beside file, with the longitude and latitude of the "
            'place that is [0, 0] on your plan. If they are metres, add unit = "m".'.format(
                *points.min(axis=0)
            ),
        )


def _from_degrees(line_deg: Floats, origin_deg: tuple[float, float], layer: Layer) -> Floats:
    """Metres east and north, on the plane that touches the globe at the origin."""
    offsets_m = _earth_centred_m(line_deg) - _earth_centred_m(np.array([origin_deg]))
    if (apart_m := np.linalg.norm(offsets_m, axis=1).max()) > MAX_FROM_ORIGIN_M:
        raise layer.refusal(
            f"the feature at {at(line_deg[0]).removesuffix(' m')} lies {apart_m / 1000:,.0f} km "
            "from the origin",
            "Give origin as [longitude, latitude] of a place on the plan. "
            "If the coordinates are lengths, remove it.",
        )
    longitude, latitude = np.radians(origin_deg)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    outward = np.array([np.cos(longitude), np.sin(longitude), 0])
    north = np.array([0, 0, np.cos(latitude)]) - np.sin(latitude) * outward
    return np.asarray(offsets_m @ np.c_[east, north], np.float64)


def _earth_centred_m(places_deg: Floats) -> Floats:
    longitude, latitude = np.radians(places_deg).T
    radius_m = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    level_m = radius_m * np.cos(latitude)
    up_m = radius_m * (1 - _WGS84_ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([level_m * np.cos(longitude), level_m * np.sin(longitude), up_m])
