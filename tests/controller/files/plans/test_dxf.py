"""Entities, blocks and units of DXF drawings, and files that cannot be read."""

import codecs

import numpy as np
import pytest
import shapely

from controller.errors import InputError
from controller.files.plans import dxf, opening
from tests.controller.files.plans.drawings import (
    ON,
    Sheet,
    assert_along,
    expanded,
    polygon,
    rectangle,
    traced,
)

MIRRORED = {"dxfattribs": {"layer": "A", "extrusion": (0, 0, -1)}}
HALF_CIRCLE = [(5 + 2 * np.cos(a), 2 * np.sin(a)) for a in np.linspace(0, np.pi, 99)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda space: space.add_arc((5, 0), 2, 0, 180, **ON),
        lambda space: space.add_arc((-5, 0), 2, 0, 180, **MIRRORED),
        lambda space: space.add_lwpolyline([(7, 0, 1), (3, 0, 0)], "xyb", **ON),
        lambda space: space.add_lwpolyline([(-7, 0, -1), (-3, 0, 0)], "xyb", **MIRRORED),
        lambda space: space.add_polyline2d([(7, 0, 1), (3, 0, 0)], "xyb", **ON),
        lambda space: space.add_polyline3d([(*place, 3) for place in HALF_CIRCLE], **ON),
        lambda space: space.add_spline(HALF_CIRCLE[::7], **ON),
        lambda space: space.add_ellipse((5, 0), (2, 0), 1, 0, np.pi, **ON),
    ],
)
def test_every_way_to_draw_a_curve(sheet, draw):
    draw(sheet.space)
    assert_along(sheet.read("walls"), [HALF_CIRCLE], within_m=0.03)


def test_a_multiline_is_a_wall_and_the_frame_of_a_smoothed_polyline_is_not(sheet):
    sheet.space.add_mline([(0, 0), (5, 0)], dxfattribs={"layer": "A", "justification": 1})
    sheet.space[0].set_scale_factor(0.3)
    smooth = sheet.space.add_polyline2d([(0, 3), (4, 3)], **ON)
    smooth.append_vertex((2, 9), {"flags": 16})
    assert_along(sheet.read("walls"), [[(0, 0), (5, 0)], [(0, 3), (4, 3)]])


def test_blocks_nest_with_their_transforms_and_hand_down_their_layer(sheet):
    inner = sheet.document.blocks.new("inner", base_point=(1, 0))
    inner.add_line((1, 0), (2, 0))
    inner.add_line((0, 5), (9, 5), dxfattribs={"layer": "furniture"})
    outer = sheet.document.blocks.new("outer")
    outer.add_blockref("inner", (0, 0), dxfattribs={"rotation": 45, "xscale": 2**0.5})
    # Stretching a turned block shears it.
    sheet.space.add_blockref("outer", (10, 0), dxfattribs={"layer": "A", "xscale": 3})
    sheet.space.add_blockref("outer", (20, 0), **MIRRORED)
    sheet.space.add_blockref("inner", (0, 20), **ON).grid((1, 2), (0, 4))
    sheet.space.add_blockref("inner", (0, 40), dxfattribs={"layer": "B"})
    wanted = [[(10, 0), (13, 1)], [(-20, 0), (-21, 1)], [(0, 20), (1, 20)], [(4, 20), (5, 20)]]
    assert_along(sheet.read("walls"), wanted)
    assert len(sheet.read("walls", layer="Furniture", max_thickness_m=0)) == 4


@pytest.mark.parametrize(("code", "length_m"), [(4, 1), (5, 10), (1, 25.4), (2, 304.8)])
def test_the_drawing_has_a_unit_which_a_key_overrides(sheet, code, length_m):
    sheet.document.units = code
    sheet.lines([(0, 0), (1000, 0)])
    assert traced(sheet.read("walls")).length == length_m
    assert traced(sheet.read("walls", UNIT="CM")).length == 10


def test_a_unit_is_never_guessed(sheet, tmp_path):
    sheet.lines([(0, 0), (30_000, 0)])
    with pytest.raises(InputError, match=r'30,000 m across.* unit = "mm"'):
        sheet.read("walls")
    sheet.document.units = 0
    old = Sheet(tmp_path, "R12")
    old.lines([(0, 0), (30, 0)])
    bare = tmp_path / "bare.dxf"
    tags = "0 SECTION 2 ENTITIES 0 LINE 8 A 10 0 20 0 11 30 21 0 0 ENDSEC 0 EOF"
    bare.write_text("\n".join(tags.split()))
    for save in (sheet.save, old.save, lambda: bare):
        with pytest.raises(InputError, match="does not state a unit"):
            expanded(save(), "walls")
    assert traced(expanded(bare, "walls", unit="m")).length == 30


def test_binary_files_line_ends_marks_and_accents(sheet):
    sheet.space.add_line((0, 0), (3, 0), dxfattribs={"layer": "Wände"})
    wanted = [{"path_m": [[0, 0], [3, 0]]}]
    assert expanded(sheet.save(fmt="bin"), "walls", layer="WÄNDE") == wanted
    path = sheet.save()
    path.write_bytes(codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n"))
    assert expanded(path, "walls", layer="wände") == wanted


def test_nested_outlines_are_holes_and_islands(sheet):
    sheet.lines([*rectangle(0, 0, 20, 10), (0, 0.004)])
    sheet.hatch(rectangle(0, 0, 20, 10), rectangle(2, 2, 8, 8))
    sheet.outline(rectangle(2, 2, 8, 8))
    sheet.outline(rectangle(4, 4, 6, 6))
    sheet.outline(rectangle(20, 0, 25, 5))
    sheet.space.add_circle((15, 5), 1, **ON)
    main, island = sheet.read("floor", name="Deck", level_db=-3)
    assert (main["name"], island["name"], island["level_db"]) == ("Deck 1", "Deck 2", -3)
    assert len(main["holes_m"]) == 2
    assert polygon(main).area == pytest.approx(200 + 25 - 36 - np.pi, abs=0.2)
    assert polygon(island).equals(shapely.box(4, 4, 6, 6))
    (part,) = sheet.read("keep_out", within_m=[[18, -5], [30, 4]])
    assert polygon(part).area == pytest.approx(28, abs=0.02)


def test_outlines_that_enclose_nothing_clear_are_refused(sheet):
    sheet.lines([(1, 2), (5, 2), (5, 6)])
    with pytest.raises(InputError, match=r"no closed outline, only 2 × open line.*\[1.00, 2.00\]"):
        sheet.read("floor")
    sheet.outline([(10, 0), (14, 4), (14, 0), (10, 3)])
    with pytest.raises(InputError, match=r"\[10.00, 0.00\] m crosses itself"):
        sheet.read("floor")


def test_pillars_are_boxes(sheet):
    block = sheet.document.blocks.new("column")
    block.add_lwpolyline(rectangle(-0.4, -0.2, 0.4, 0.2), close=True)
    block.add_solid([(-0.4, -0.2), (0.4, -0.2), (-0.4, 0.2), (0.4, 0.2)])
    block.add_point((0, 0))
    sheet.space.add_blockref("column", (5e5, 5e6), dxfattribs={"layer": "A", "rotation": 30})
    sheet.space.add_circle((5e5 + 8, 5e6), 0.25, **ON)
    square, round_ = sheet.read("pillars", material="concrete")
    assert square["position_m"] == [5e5, 5e6]
    assert square["size_m"] == pytest.approx([0.8, 0.4], abs=0.002)
    assert square["heading_deg"] == pytest.approx(30, abs=0.2)
    assert round_["size_m"] == pytest.approx([0.25 * np.pi**0.5] * 2, abs=0.03)


def test_what_is_left_out_is_counted(sheet, caplog):
    sheet.lines([(0, 0), (3, 0)])
    sheet.space.add_text("hall", **ON)
    sheet.space.add_text("stairs", **ON)
    sheet.space.add_text("elsewhere")
    sheet.space.add_line((0, 5), (3, 5), dxfattribs={"layer": "A", "invisible": 1})
    sheet.document.add_xref_def("core.dwg", "core")
    sheet.space.add_blockref("core", (0, 0), **ON)
    assert len(sheet.read("walls")) == 1
    assert "left out 2 × TEXT, 1 × hidden LINE, 1 × external or missing block." in caplog.text


def test_blocks_that_multiply_or_contain_themselves_are_refused_unopened(sheet):
    sheet.document.blocks.new("0").add_line((0, 0), (1, 0))
    for depth in range(1, 13):
        block = sheet.document.blocks.new(str(depth))
        for copy in range(10):
            block.add_blockref(str(depth - 1), (copy, 0))
    sheet.space.add_blockref("12", (0, 0), **ON)
    sheet.space.add_line((0, 0), (1, 0), dxfattribs={"layer": "B"})
    with pytest.raises(InputError, match="1,000,000,000,000 entities"):
        sheet.read("walls")
    assert len(sheet.read("walls", layer="B")) == 1
    sheet.document.blocks.get("0").add_blockref("12", (0, 0))
    with pytest.raises(InputError, match='block "12": blocks contain themselves'):
        sheet.read("walls")


def test_a_large_file_is_refused_before_it_is_parsed(sheet, monkeypatch):
    sheet.lines([(x, 0) for x in range(300)])
    monkeypatch.delattr(dxf, "_load")
    monkeypatch.setattr(dxf, "MAX_FILE_ENTITIES", 299)
    for form in ("asc", "bin"):
        with pytest.raises(InputError, match="entities, and 299 can be read"):
            expanded(sheet.save(fmt=form), "walls")
    monkeypatch.setattr(opening, "MAX_PLAN_BYTES", 1000)
    with pytest.raises(InputError, match=r"plan.dxf: the plan has .* MiB"):
        sheet.read("walls")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], r"line \d+: the drawing is cut short"),
        (lambda data: data.replace(b" 11\n123.0", b" 11\nabc"), r"line \d+: .* damaged"),
        (lambda data: data.replace(b"\n123.0", b"\nnan"), r"LINE \w+ has a coordinate"),
        (lambda data: b"AC1032\0\0" + data, "DWG drawing.* Save it as DXF"),
        (lambda data: b"%PDF-1.7", r"PDF document.*\[picture\]"),
        (lambda data: b"ISO-10303-21;", "IFC"),
        (lambda data: b"x,y\n1,2", "neither DXF nor GeoJSON"),
        (lambda data: b"", "empty"),
    ],
)
def test_files_that_cannot_be_read(sheet, spoil, message):
    sheet.lines([(0, 0), (123, 0)])
    path = sheet.save()
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"plan.dxf: .*{message}"):
        expanded(path, "walls")
