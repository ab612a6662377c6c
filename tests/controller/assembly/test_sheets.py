import json
import re

import numpy as np
import pytest

from controller.simulated import write_site
from controller.site import load_site
from tests.controller.assembly.building import (
    CURVE,
    assert_same_beam,
    printed_labels,
    random_phases,
    read_csv,
    rebuild,
    table_site,
    write_design,
)


@pytest.mark.parametrize("tiles", ["mirror", "quarter-turn"])
@pytest.mark.parametrize(("bits", "patterns"), [(1, 1), (2, 2), (3, 4), (5, 16)])
def test_half_as_many_patterns_as_levels_rebuild_the_design(qsirs, tmp_path, tiles, bits, patterns):
    phases_deg = random_phases((20, 13), bits)
    design = write_design(tmp_path / "d", phases_deg, bits)
    result = qsirs("assemble", design, "--tiles", tiles, "--json").json
    assert result["patterns"] == len(result["materials"]) == patterns
    assert sum(line["count"] for line in result["materials"]) == 260
    assert sum(line["twins"] for line in result["materials"]) == (phases_deg >= 180).sum()
    assert_same_beam(rebuild(design / "assembly", (20, 13)), phases_deg)


@pytest.mark.parametrize("panel", ["12x12", "7x5", "40"])
def test_the_printed_sheets_alone_rebuild_the_design(qsirs, tmp_path, panel):
    phases_deg = random_phases((35, 18), 2)
    qsirs(
        "assemble", write_design(tmp_path / "d", phases_deg, 2), "--panel", panel, "--out", tmp_path
    )
    built_deg = np.full(phases_deg.shape, np.nan)
    for place, label in printed_labels(tmp_path).items():
        built_deg[place] = {"A": 0, "B": 90, "A*": 180, "B*": 270}[label]
    assert np.array_equal(built_deg, phases_deg)


def test_the_record_rebuilds_the_design(qsirs, tmp_path):
    phases_deg = random_phases((6, 9), 3)
    qsirs("assemble", write_design(tmp_path / "d", phases_deg, 3), "--out", tmp_path)
    record = json.loads((tmp_path / "assembly.json").read_text(encoding="utf-8"))
    legend_deg = np.array([tile["phase_deg"] for tile in record["tiles"]])
    assert np.array_equal(legend_deg[np.array(record["grid"])], phases_deg)


@pytest.mark.parametrize(("handedness", "sign"), [("right", 1), ("left", -1)])
def test_rotating_elements_need_one_pattern(qsirs, tmp_path, handedness, sign):
    site = write_site(tmp_path, motors=None, element={"handedness": handedness})
    phases_deg = random_phases((8, 8))
    design = write_design(tmp_path / "d", phases_deg)
    assert qsirs("assemble", design, "--site", site, "--json").json["patterns"] == 1
    assert_same_beam(rebuild(design / "assembly", (8, 8), sign), phases_deg)
    printed_deg = np.full((8, 8), np.nan)
    for place, label in printed_labels(design / "assembly").items():
        printed_deg[place] = sign * 2 * float(label.removesuffix("°"))
    assert_same_beam(printed_deg, phases_deg, within_deg=0.21)


@pytest.mark.parametrize("element", [{}, {"steps_per_unit": 0.1}])
def test_a_table_element_gets_its_settings(qsirs, tmp_path, element):
    site = table_site(tmp_path, **element)
    levels = load_site(site).mechanics.levels
    phases_deg = np.random.default_rng(0).choice(levels.phases_deg, (8, 8))
    design = write_design(tmp_path / "d", phases_deg, levels=levels)
    qsirs("assemble", design, "--site", site, "--out", tmp_path)
    assert_same_beam(rebuild(tmp_path, (8, 8)), phases_deg)
    rows = read_csv(tmp_path / "tiles.csv")
    settings = {(int(row["column"]), int(row["row"])): float(row["setting"]) for row in rows}
    assert {place: float(text) for place, text in printed_labels(tmp_path).items()} == settings
    assert (set(settings.values()) == set(CURVE)) == (not element)


def test_each_panel_shows_where_its_own_top_goes(qsirs, tmp_path):
    panels = [
        {"id": f"T{turn}", "column": turn // 45, "row": 0, "columns": 2, "rows": 8}
        | {"orientation_deg": turn}
        for turn in (0, 90, 180, 270)
    ]
    site = write_site(tmp_path, motors=None, panels=panels)
    design = write_design(tmp_path / "d", random_phases((8, 8), 2), 2)
    qsirs("assemble", design, "--site", site, "--tiles", "mirror", "--out", tmp_path)
    page = (tmp_path / "sheets.html").read_text(encoding="utf-8")
    assert re.findall(r"<h2>Panel (\w+)", page) == ["T0", "T90", "T180", "T270"]
    assert re.findall(r"own top at the (\w+)", page) == ["left", "bottom", "right"]
    assert page.count("UP WHEN MOUNTED") == 4


def test_a_name_stays_text(qsirs, tmp_path):
    design = write_design(tmp_path / "d", random_phases((4, 4), 2), 2, name="<script>x</script>")
    qsirs("assemble", design, "--out", tmp_path)
    page = (tmp_path / "sheets.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


@pytest.mark.parametrize(("plane_wave", "warned"), [(True, False), (False, True)])
def test_a_near_source_that_the_design_ignores_is_pointed_out(qsirs, tmp_path, plane_wave, warned):
    source = {"azimuth_deg": -45, "zenith_deg": 144, "distance_m": 1, "plane_wave": plane_wave}
    site = write_site(tmp_path, motors=None, source=source)
    design = write_design(tmp_path / "d", random_phases((8, 8)))
    assert ("distance_m" in qsirs("assemble", design, "--site", site).err) == warned


@pytest.mark.parametrize(
    ("shape", "options", "remedy"),
    [
        ((8, 8), ["--tiles", "mirror"], "phase_bits"),
        ((8, 8), ["--tiles", "table"], "--site"),
        ((8, 8), ["--panel", "0x4"], "12x12"),
        ((8, 8), ["--site", "site.toml"], "qsirs design SCENARIO --site"),
        ((8, 8), ["--site", "site.toml", "--tiles", "mirror"], "Leave out --tiles"),
        ((8, 8), ["--site", "site.toml", "--panel", "4"], "Leave out --panel"),
        ((8, 6), ["--site", "site.toml"], "rows"),
    ],
)
def test_what_cannot_be_built_is_refused(qsirs, tmp_path, monkeypatch, shape, options, remedy):
    monkeypatch.chdir(tmp_path)
    table_site(tmp_path)
    design = write_design(tmp_path / "d", random_phases(shape))
    assert remedy in qsirs("assemble", design, *options, status=2).err
    assert not (design / "assembly").exists()
