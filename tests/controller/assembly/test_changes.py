import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from controller.assembly.kits import choose_kit
from controller.assembly.plan import best_global_phase_deg
from controller.site import load_site
from optimizer.model.levels import Levels
from tests.controller.assembly.building import (
    assert_same_beam,
    printed_labels,
    random_phases,
    read_csv,
    rebuild,
    table_site,
    write_design,
)

SHAPE = (24, 12)
LEVELS = arrays(np.int64, (3, 4), elements=st.integers(0, 7))


@given(LEVELS, LEVELS)
def test_no_global_phase_changes_fewer(new, old):
    kit = choose_kit("mirror", Levels.uniform(8), None)
    shift = best_global_phase_deg(kit, new * 45.0, old * 45.0) / 45
    changed = [((new + each) % 8 != old).sum() for each in (shift, *range(8))]
    assert changed[0] == min(changed)


@pytest.mark.parametrize("bits", [2, None])
def test_only_the_tiles_that_differ_are_listed(qsirs, tmp_path, bits):
    old_deg = random_phases(SHAPE, bits)
    new_deg = old_deg + 90
    places = {(0, 0), (3, 11), (11, 5)}
    new_deg[tuple(zip(*places, strict=True))] += 90
    old = write_design(tmp_path / "old", old_deg, bits)
    new = write_design(tmp_path / "new", new_deg, bits)
    result = qsirs("assemble", new, "--from", old, "--out", tmp_path, "--json").json
    assert (result["changes"], result["global_phase_deg"]) == (3, 270)
    changes = {
        (int(r["column"]), int(r["row"])): r["to"] for r in read_csv(tmp_path / "changes.csv")
    }
    assert set(changes) == places
    assert printed_labels(tmp_path) == changes
    assert (tmp_path / "sheets.html").read_text(encoding="utf-8").count("<h2>Panel") == 1
    assert_same_beam(rebuild(tmp_path, SHAPE), new_deg)


def test_a_chain_of_changes_follows_what_stands(qsirs, tmp_path):
    first_deg = random_phases(SHAPE, 2)
    design = write_design(tmp_path / "0", first_deg, 2)
    qsirs("assemble", design)
    wall = printed_labels(design / "assembly")
    for turn in (1, 2, 3):
        keep = np.random.default_rng(turn).random(SHAPE) < 0.7
        phases_deg = np.where(keep, first_deg + 90 * turn, random_phases(SHAPE, 2, turn))
        earlier, design = design, write_design(tmp_path / str(turn), phases_deg, 2)
        qsirs("assemble", design, "--from", earlier / "assembly")
        for row in read_csv(design / "assembly" / "changes.csv"):
            place = int(row["column"]), int(row["row"])
            assert wall[place] == row["from"] != row["to"]
            wall[place] = row["to"]
        degrees = {"A": 0, "B": 90, "A*": 180, "B*": 270}
        built_deg = [[degrees[wall[c, r]] for r in range(SHAPE[1])] for c in range(SHAPE[0])]
        assert_same_beam(np.array(built_deg), phases_deg)
    refusal = qsirs("assemble", tmp_path / "0", "--from", design, status=2).err
    assert f"--from {design / 'assembly'}" in refusal


def test_tiles_taken_out_are_used_again(qsirs, tmp_path):
    old = write_design(tmp_path / "old", np.array([[0.0, 0, 0, 90, 0, 90]]), 2)
    new = write_design(tmp_path / "new", np.array([[0.0, 0, 0, 180, 270, 0]]), 2)
    bill = qsirs("assemble", new, "--from", old, "--json").json["materials"]
    assert [(b["pattern"], b["needed"], b["spare"]) for b in bill] == [("A", 1, 0), ("B", 0, 1)]
    qsirs("assemble", new)
    assert not (new / "assembly" / "changes.csv").exists()


def test_an_uneven_table_is_not_shifted_off_its_levels(qsirs, tmp_path):
    site = table_site(tmp_path)
    levels = load_site(site).mechanics.levels
    old_deg, new_deg = (np.full((8, 8), levels.phases_deg[index]) for index in (0, 1))
    old_deg[0] = new_deg[0] = levels.phases_deg[3]
    old = write_design(tmp_path / "old", old_deg, levels=levels)
    new = write_design(tmp_path / "new", new_deg, levels=levels)
    result = qsirs("assemble", new, "--from", old, "--site", site, "--json").json
    assert (result["changes"], result["global_phase_deg"]) == (56, 0)


@pytest.mark.parametrize("earlier", ["old", "old/assembly"])
@pytest.mark.parametrize(
    ("shape", "bits", "problem"), [((4, 5), 3, "4×5"), ((4, 4), 2, "other tiles")]
)
def test_another_surface_is_no_start(qsirs, tmp_path, earlier, shape, bits, problem):
    qsirs("assemble", write_design(tmp_path / "old", random_phases(shape, bits), bits))
    new = write_design(tmp_path / "new", random_phases((4, 4), 3), 3)
    assert problem in qsirs("assemble", new, "--from", tmp_path / earlier, status=2).err


@pytest.mark.parametrize("grid", ["[[0, 9]]", "[[0], [0, 0]]", "[]", "[[-1]]", '"x"'])
def test_a_damaged_record_is_refused(qsirs, tmp_path, grid):
    record = '{"version": 1, "kind": "mirror", "global_phase_deg": 0, "tiles": [{"phase_deg": 0}]'
    (tmp_path / "assembly.json").write_text(f'{record}, "grid": {grid}}}', encoding="utf-8")
    new = write_design(tmp_path / "new", random_phases((1, 2), 2), 2)
    assert "damaged" in qsirs("assemble", new, "--from", tmp_path, status=2).err
