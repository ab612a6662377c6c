"""A grid of panels in a few lines."""

import pytest

from controller.errors import InputError
from controller.simulated import simulate, write_site
from controller.site import load_site
from tests.input.samples import changed, write

GRID = """\
frequency_ghz = 3.5
[surface]
columns = 12
rows = 4
panel_columns = 4
panel_rows = 2
[motors]
[panel_grid]
link = "socket://127.0.0.1:{port}"
first_port = 21000
[[panels]]
id = "p5"
orientation_deg = 180
[source]
azimuth_deg = -45
zenith_deg = 144
distance_m = 10
power_dbm = 0
"""
LINK = 'link = "socket://127.0.0.1:{port}"\nfirst_port = 21000'
TURNED = "orientation_deg = 180"


def grid(folder, old="", new=""):
    return load_site(write(folder / "site.toml", changed(GRID, old, new)))


def test_a_grid_gives_the_panels_that_a_list_would(tmp_path):
    listed = load_site(write_site(tmp_path, shape=(12, 4), panel_shape=(4, 2))).panels
    assert grid(tmp_path).panels == tuple(
        panel.model_copy(
            update={"link": f"socket://127.0.0.1:{21000 + n}", "orientation_deg": 180 * (n == 4)}
        )
        for n, panel in enumerate(listed)
    )


def test_patterns_count_and_pad_and_leave_other_text_alone(tmp_path):
    table = 'id = "r{row}c{Column:02}"\nfirst_number = 0\nlink = "x://%s$1/{id}/{number}"'
    site = grid(tmp_path, f'{LINK}\n[[panels]]\nid = "p5"', table)
    assert site.panel("r1c02").link == "x://%s$1/r1c02/5"
    assert {panel.orientation_deg for panel in site.panels} == {180}


def test_two_entries_can_exchange_their_panels(tmp_path):
    site = grid(tmp_path, TURNED, 'row = 0\n[[panels]]\nid = "P2"\nrow = 2')
    assert [panel.row for panel in site.panels] == [0, 2, 0, 2, 0, 2]


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("panel_rows = 2\n", "", "line 7, panel_grid", "Add panel_columns and panel_rows"),
        ("columns = 12\nrows = 4", "columns = 400\nrows = 400", "line 5, surface", "20,000 panels"),
        ("first_port = 21000\n", "", "line 9, panel_grid.link", "Add first_port"),
        ("21000", "65533", "line 10, panel_grid.first_port", "at most 65530"),
        ("{port}", "7", "line 10, panel_grid.first_port", "has no {port}"),
        (LINK, 'link = "COM3"', "line 9, panel_grid.link", "P1 has the same link"),
        (LINK, 'link = "{id.__class__}"', "line 9, panel_grid.link", "not a placeholder"),
        (LINK, 'link = "COM{number"', "line 9, panel_grid.link", "not a placeholder"),
        (LINK, 'link = "mqtt"', "line 9, panel_grid.link", "no broker"),
        (LINK, "", "line 8, panel_grid.link", "has no link"),
        (LINK, 'id = "P{row}"', "line 9, panel_grid.id", "two panels are called P0"),
        (LINK, 'id = "P {number}"', "line 9, panel_grid.id", "no panel id"),
        ('"p5"', '"P7"', "line 12, panels.id (entry 1)", "P1 to P6"),
        (TURNED, '[[panels]]\nid = "P5"', "line 14, panels.id (entry 2)", "listed twice"),
        (TURNED, "orientation_deg = 45", "line 13, panels.orientation_deg (entry 1)", "choices"),
        (TURNED, "column = 8", "line 11, panels (entry 1)", "P5 overlaps panel P6"),
        (TURNED, 'link = "socket://127.0.0.1:21005"', "line 13, panels.link", "P6 has the same"),
    ],
)
def test_a_mistake_is_named_where_it_was_written(tmp_path, old, new, place, words):
    with pytest.raises(InputError) as caught:
        grid(tmp_path, old, new)
    assert caught.value.place.startswith(place) and words in str(caught.value)


@pytest.mark.parametrize(
    ("old", "place"), [(LINK, "line 9, panel_grid.link"), (TURNED, "line 13, panels.link")]
)
def test_the_simulator_names_the_link_that_it_cannot_serve(tmp_path, old, place):
    site = grid(tmp_path, old, 'link = "COM{number}"' if old == LINK else 'link = "COM3"')
    with pytest.raises(InputError, match=place), simulate(site):
        pass


def test_listed_panels_end_where_the_gaps_are(tmp_path):
    surface = {"panel_columns": 4, "panel_rows": 4, "gap_mm": 5}
    with pytest.raises(InputError, match=r"panels\.rows \(entry 1\).*gap after every 4 rows"):
        write_site(tmp_path, panel_shape=(4, 8), surface=surface)
    site = load_site(write_site(tmp_path, panel_shape=(4, 8), surface=surface | {"row_gap_mm": 0}))
    assert len(site.panels) == 2
