"""Scenario files that name a plan, and where their errors point."""

import pytest
from PIL import Image

from controller.designs import load_design, load_scenario
from controller.errors import InputError
from controller.simulated.sites import write_site
from controller.site import load_site
from tests.controller.files.plans.drawings import rectangle

SCENARIO = """frequency_ghz = 3.5
surface = { columns = 4, rows = 4, position_m = [0, 0, 2], heading_deg = 0 }
source = { position_m = [5, -5, 2], power_dbm = 30, gain_db = 10 }

[[Room.Walls]]
File = "plan.dxf"
LAYER = "a"
Material = "brick"

[[Room.Walls]]
path_m = [[0, 30], [9, 30]]
material = "glass"

[[floor]]
file = "plan.dxf"
layer = "Deck"
"""


@pytest.fixture
def write(sheet, tmp_path):
    sheet.lines(*([(0, y), (9, y)] for y in (10, 15, 20)))
    sheet.space.add_lwpolyline(rectangle(4, 0, 8, 4), close=True, dxfattribs={"layer": "Deck"})
    sheet.save()

    def write(text):
        (tmp_path / "scenario.toml").write_text(text)
        return tmp_path / "scenario.toml"

    return write


def test_a_stored_design_needs_neither_its_plan_nor_its_picture(write, qsirs, tmp_path):
    Image.new("RGB", (4, 4)).save(tmp_path / "plan.png")
    path = write(SCENARIO + '[picture]\nfile = "plan.png"\ncorners_m = [[0, 0], [9, 9]]')
    scenario = load_scenario(path)
    assert [wall.material for wall in scenario.room.walls] == ["brick"] * 3 + ["glass"]
    qsirs("design", path, "--out", tmp_path / "design", "--no-report")
    (tmp_path / "plan.dxf").unlink()
    (tmp_path / "plan.png").unlink()
    assert load_design(tmp_path / "design").scenario == scenario


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"brick"', '"brik"', r'line 8, room.walls.material \(entry 1\): .* "brik"'),
        ('"glass"', '"glas"', r"line 12, room.walls.material \(entry 2\)"),
        ("Material =", "Materail =", r"line 8, .*Did you mean material\?$"),
        ("LAYER =", "layers =", r"line 7, .*Did you mean layer\?"),
        ('LAYER = "a"', 'unit = "yd"', r'line 7, .*Write "mm" or'),
        ('LAYER = "a"', "path_m = [[0, 0], [1, 1]]", "line 7, .*path_m and a plan"),
        ('LAYER = "a"', "", r'line 6, .*several layers.*"A", "Deck"'),
        ('File = "plan.dxf"', "", r"room.walls.file \(entry 1\): this key is missing"),
        ('"Deck"', '"Decks"', r'line 16, .*nearest is "Deck"; its layers are "A", "Deck"'),
        (
            "heading_deg = 0",
            "heading_deg = -120",
            r'line 16, floor.layer .*behind.* layer "Deck" of plan.dxf',
        ),
        ("plan.dxf", "plan.dfx", r"no such file. Did you mean .*plan.dxf"),
    ],
)
def test_errors_point_to_what_was_written(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_scenario(write(SCENARIO.replace(old, new)))


def test_a_site_takes_its_walls_from_a_plan(write, tmp_path):
    write("")
    walls = [{"file": "plan.dxf", "layer": "A", "material": "brick"}]
    surface = {"position_m": [0, 0, 2], "heading_deg": 0}
    site = load_site(write_site(tmp_path, surface=surface, room={"walls": walls}, motors=None))
    assert sorted(wall.path_m for wall in site.room.walls) == [
        ((0, y), (9, y)) for y in (10, 15, 20)
    ]
