"""GeoJSON in lengths, and in longitude and latitude."""

import pytest

from controller.errors import InputError
from tests.controller.files.plans.drawings import expanded, geojson, polygon, rectangle


def test_every_kind_of_geometry(tmp_path):
    rings = [rectangle(0, 0, 9, 9), rectangle(1, 1, 2, 2)]
    (floor,) = expanded(geojson(tmp_path, ("MultiPolygon", [rings])), "floor")
    assert polygon(floor).area == 80
    plan = geojson(tmp_path, ("LineString", [[0, 0, 5], [10, 0, 5]]), layer=None)
    assert expanded(plan, "walls", layer=None, unit="ft") == [{"path_m": [[0, 0], [3.048, 0]]}]
    plan = geojson(tmp_path, ("Point", [3, 4]), ("MultiPoint", [[8, 4]]))
    assert expanded(plan, "pillars", size_m=[1, 1]) == [
        {"position_m": [x, 4], "size_m": [1, 1]} for x in (3, 8)
    ]


def test_degrees_need_an_origin(tmp_path):
    plan = geojson(tmp_path, ("LineString", [[10, 45], [10.001, 45.001]]))
    with pytest.raises(InputError, match=r"longitude and latitude.*origin = \[10.000000, 45.0000"):
        expanded(plan, "walls")
    (wall,) = expanded(plan, "walls", origin=[10, 45])
    # A degree at 45° north is 78.847 km to the east, and 111.132 km to the north.
    assert wall["path_m"] == [[0, 0], pytest.approx([78.847, 111.132], abs=0.003)]
    with pytest.raises(InputError, match=r"km from the origin.*\[longitude, latitude\]"):
        expanded(plan, "walls", origin=[45, 10])


def test_web_mercator_is_not_taken_for_metres(tmp_path):
    crs = {"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    with pytest.raises(InputError, match="stretches"):
        expanded(geojson(tmp_path, ("LineString", [[0, 0], [9, 0]]), crs=crs), "walls")


@pytest.mark.parametrize("coordinates", [[1, 2], [["a", "b"]], [[1]], [[1, None]], 5])
def test_a_bad_feature_is_named(tmp_path, coordinates):
    plan = geojson(tmp_path, ("LineString", [[0, 0], [9, 0]]), ("LineString", coordinates))
    with pytest.raises(InputError, match="feature 2 has no valid geometry"):
        expanded(plan, "walls")


def test_bad_json_is_refused_with_its_line(tmp_path):
    plan = tmp_path / "plan.json"
    plan.write_text('{\n"features": [\n')
    with pytest.raises(InputError, match="line 3: this is not valid JSON"):
        expanded(plan, "walls")
