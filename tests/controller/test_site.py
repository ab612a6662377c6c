"""Site files that contradict themselves."""

import sys

import pytest

from controller.designs.scenarios import parse_scenario
from controller.errors import InputError
from controller.simulated import write_site
from controller.site import load_site
from tests.controller.station.bench import scenario


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('id = "P2"', 'id = "p1"', "two panels are called p1"),
        ('id = "P2"', 'id = "a/#"', "no panel id"),
        ("column = 4", "column = 3", "P2 overlaps panel P1"),
        ("column = 4", "column = 5", "beyond the 8×8 surface"),
        ("columns = 8", "columns = 9", "8 elements belong to no panel"),
        ("[motors]\ntakeup_steps = 24", "", "no [motors] table"),
        ("[motors]", '[element]\nkind = "table"\n[motors]', "needs its curve"),
        ("[motors]", '[element]\ntable = "c.csv"\n[motors]', "does not apply"),
        ("[motors]", '[element]\ntrim = "absent.csv"\n[motors]', "absent.csv"),
        ("columns = 8\nrows = 8", "columns = 1000\nrows = 1000", "too large"),
    ],
)
def test_a_contradiction_is_refused(tmp_path, old, new, message):
    path = write_site(tmp_path)
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load_site(path)
    assert message in str(caught.value) and caught.value.file and caught.value.remedy


@pytest.mark.skipif(sys.platform == "win32", reason="ports there are names, not paths")
def test_a_link_that_is_a_relative_path_counts_from_the_site_file(tmp_path):
    links = ["tty1", "/dev/ttyACM0", "COM3", "rfc2217://127.0.0.1:7"]
    size = {"row": 0, "columns": 2, "rows": 8}
    panels = [{"id": f"A.{n}", "column": 2 * n, **size, "link": x} for n, x in enumerate(links)]
    site = load_site(write_site(tmp_path, panels=panels))
    assert [panel.link for panel in site.panels] == [str(tmp_path / "tty1"), *links[1:]]
    panels[1]["link"] = "./tty1"
    with pytest.raises(InputError, match="has the same link"):
        write_site(tmp_path, panels=panels)


def test_one_id_is_not_read_letter_by_letter(tmp_path):
    assert load_site(write_site(tmp_path)).panel_ids("p2") == ["P2"]


def test_a_trim_lists_only_the_odd_elements(tmp_path):
    (tmp_path / "trim.csv").write_text("Row;Column;zero_deg;direction\n2;1;7,5;\n0;3;;-1\n")
    trim = load_site(write_site(tmp_path, element={"trim": "trim.csv"})).trim
    assert (trim.zero_deg[1, 2], trim.zero_deg.sum()) == (7.5, 7.5)
    assert (trim.direction[3, 0], trim.direction.sum()) == (-1, 62)


@pytest.mark.parametrize(
    ("table", "key", "good", "bad"),
    [
        ("surface", "spacing_wavelengths", 0.005, 11),
        ("surface", "element_gain_db", 3, 2.9),
        ("source", "gain_db", 150, 201),
        ("source", "distance_m", 5e8, 0),
        ("source", "azimuth_deg", 89.9, 90),
        ("source", "zenith_deg", 179.9, 180),
    ],
)
def test_a_site_and_a_scenario_have_the_same_limits(tmp_path, table, key, good, bad):
    def as_site(value):
        return load_site(write_site(tmp_path, **{table: {key: value}}))

    def as_scenario(value):
        tables = scenario()
        tables[table][key] = value
        return parse_scenario(tables, tmp_path)

    refusals = set()
    for read in (as_site, as_scenario):
        assert getattr(getattr(read(good), table), key) == good
        with pytest.raises(InputError) as caught:
            read(bad)
        refusals.add(caught.value.problem)
    assert len(refusals) == 1
