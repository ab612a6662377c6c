"""Designing on channels that another tool has saved."""

import numpy as np
import pytest

from controller.designs import load_design
from controller.files import channels
from optimizer.problems.share import evaluate

WAVELENGTH_M = 299_792_458 / 3.5e9
SCENARIO = """
frequency_ghz = 3.5

[surface]
columns = 8
rows = 4
position_m = [0, 0, 2]
heading_deg = 90

[source]
position_m = [4, 5, 2]
power_dbm = 20
gain_db = 10

[[floor]]
polygon_m = [[-3, 6], [-1, 6], [-1, 8], [-3, 8]]

[channels]
file = "hall.npz"
"""
PLACES_M = np.random.default_rng(0).uniform((-3, 6, 1.5), (-1, 8, 1.5), (60, 3))
# It faces +y, so its columns run toward -x.
COLUMNS, ROWS = np.meshgrid(np.arange(8) - 3.5, np.arange(4) - 1.5, indexing="ij")
ELEMENTS_M = np.stack([-COLUMNS, 0 * ROWS, ROWS], axis=-1) * WAVELENGTH_M / 2 + (0, 0, 2)


def leg(place_m):
    way = np.linalg.norm(ELEMENTS_M - place_m, axis=-1) / WAVELENGTH_M
    return np.exp(-2j * np.pi * way) / (4 * np.pi * way)


# Each element has a phase of its own, which only the file can tell the design.
SCRAMBLE = np.exp(2j * np.pi * np.random.default_rng(1).random((8, 4)))
CHANNEL = np.array([leg((4, 5, 2)) * SCRAMBLE * leg(place_m) for place_m in PLACES_M])
FOCUS = np.exp(-1j * np.angle(leg((4, 5, 2)) * SCRAMBLE * leg((-2, 7, 1.5))))


def write(folder, text=SCENARIO, **arrays):
    arrays = {"positions_m": PLACES_M, "channel": CHANNEL} | arrays
    np.savez(folder / "hall.npz", **{k: v for k, v in arrays.items() if v is not None})
    (folder / "hall.toml").write_text(text, encoding="utf-8")
    return folder / "hall.toml"


@pytest.fixture
def design(qsirs, tmp_path):
    def run(text=SCENARIO, status=0, **arrays):
        path, out = write(tmp_path, text, **arrays), tmp_path / "out"
        return qsirs("design", path, "--out", out, "--no-report", "--json", status=status)

    return run


def share_dbm(fields):
    return np.quantile(20 + 10 * np.log10(np.mean(abs(fields) ** 2, axis=1)), 0.05)


def delivered_dbm(weights):
    return share_dbm(np.sum(CHANNEL * weights, axis=(1, 2))[:, None])


def test_the_design_beats_a_focused_beam_and_has_a_report(qsirs, tmp_path):
    out = tmp_path / "out"
    found = qsirs("design", write(tmp_path), "--out", out, "--json").json
    assert found["power_dbm"] == pytest.approx(delivered_dbm(load_design(out).weights), abs=0.01)
    assert found["power_dbm"] > delivered_dbm(FOCUS)
    assert "from hall.npz" in (out / "report.html").read_text(encoding="utf-8")
    assert qsirs("evaluate", tmp_path / "hall.toml", out, "--json").json == found


def test_frequencies_the_mirror_image_and_the_static_field_all_count(design, tmp_path):
    channel = np.stack([CHANNEL, 0.5j * CHANNEL], axis=1)
    mirrored, static = 0.7 * channel.conj(), np.full((60, 2), 10 * CHANNEL[0, 0, 0])
    found = design(channel=channel, mirrored=mirrored, static=static).json
    weights = load_design(tmp_path / "out").weights
    fields = np.sum(channel * weights + mirrored * weights.conj(), axis=(2, 3)) + static
    assert found["power_dbm"] == pytest.approx(share_dbm(fields), abs=0.01)


def test_the_file_takes_the_place_of_the_room_the_band_and_the_antennas(design):
    other = "bandwidth_mhz = 100\n" + SCENARIO.replace("gain_db = 10", "gain_db = 3")
    other += '[receiver]\ngain_db = 6\npolarization = "slant"\n[room]\nfloor = "metal"\n'
    assert design(other).json["power_dbm"] == pytest.approx(design().json["power_dbm"], abs=0.01)


def test_receivers_in_no_area_and_further_arrays_are_left_out(design):
    found = design(
        positions_m=np.vstack([PLACES_M, PLACES_M + np.array([9, 0, 0])]),
        channel=np.vstack([CHANNEL, 0 * CHANNEL]),
        notes=np.array({"tool": "any"}),
    )
    assert found.json["power_dbm"] == design().json["power_dbm"]


def test_a_keep_out_counts_only_what_the_surface_sends(design):
    text = SCENARIO + "[[keep_out]]\npolygon_m = [[1, 6], [3, 6], [3, 8], [1, 8]]\n"
    others_m = PLACES_M + np.array([4, 0, 0])
    others = [leg((4, 5, 2)) * SCRAMBLE * leg(place_m) for place_m in others_m]
    found = design(
        text,
        positions_m=np.vstack([PLACES_M, others_m]),
        channel=np.vstack([CHANNEL, others]),
        static=np.repeat([0, 0.01], 60),
    )
    assert found.json["gap_db"] >= 10


def test_a_receiver_that_nothing_reaches_is_given_up(design):
    found = design(channel=CHANNEL * (np.arange(60) > 0)[:, None, None])
    assert found.json["power_dbm"] > delivered_dbm(FOCUS) - 0.5


def test_too_few_receivers_get_a_warning(design):
    assert not design().json["warnings"]
    found = design(positions_m=PLACES_M[:3], channel=CHANNEL[:3])
    assert "file's 3 receivers" in found.json["warnings"][0]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"channel": None}, "channel is missing; the file has positions_m"),
        ({"positions_m": None}, "positions_m is missing"),
        ({"mirror": CHANNEL}, "Call it mirrored"),
        ({"channel": CHANNEL.swapaxes(1, 2)}, "(receivers, 8, 4)"),
        ({"channel": CHANNEL.reshape(60, 32)}, "(receivers, 8, 4)"),
        ({"channel": CHANNEL[:0], "positions_m": PLACES_M[:0]}, "(0, 8, 4)"),
        ({"positions_m": PLACES_M[:, :2]}, "needs (60, 3)"),
        ({"static": np.zeros((60, 2))}, "needs (60,)"),
        ({"mirrored": CHANNEL[1:]}, "needs (60, 8, 4)"),
        ({"channel": CHANNEL * np.where(ROWS > 1, np.nan, 1)}, "finite"),
        ({"static": np.full(60, np.inf)}, "finite"),
        ({"positions_m": PLACES_M.astype(str)}, "finite"),
        ({"channel": CHANNEL.astype(object)}, "no .npz file of numbers"),
        ({"channel": abs(CHANNEL)}, "not powers"),
        ({"channel": 0 * CHANNEL}, "largest value is 0"),
        ({"channel": CHANNEL / abs(CHANNEL).mean()}, "path loss included"),
        ({"mirrored": CHANNEL / abs(CHANNEL).mean()}, "path loss included"),
        ({"static": np.full(60, -70.0)}, "path loss included"),
        ({"positions_m": PLACES_M * 1000}, "No receiver of"),
    ],
)
def test_a_bad_file_is_refused_with_its_name(design, tmp_path, arrays, message):
    said = " ".join(design(status=2, **arrays).err.split())
    assert message in said
    assert "hall.npz" in said
    assert not (tmp_path / "out" / "design.json").exists()


def test_too_many_values_are_refused(design, monkeypatch):
    monkeypatch.setattr(channels, "MAX_VALUES", 3000)
    assert "3,840 values" in design(status=2, mirrored=CHANNEL).err


@pytest.mark.parametrize("kept", [0, 2000, None], ids=["empty", "cut", "missing"])
def test_a_file_that_is_not_whole_is_refused(qsirs, tmp_path, kept):
    path, file = write(tmp_path), tmp_path / "hall.npz"
    if kept is None:
        file.unlink()
    else:
        file.write_bytes(file.read_bytes()[:kept])
    said = qsirs("design", path, "--out", tmp_path / "out", status=2).err
    assert ("cannot be read" if kept is None else "no .npz file") in said


@pytest.mark.parametrize(
    ("steps_per_turn", "message"),
    [(2048, None), (16, "have changed since the design"), (16, "cannot be read")],
)
def test_a_design_needs_its_file_only_to_be_fitted_to_a_coarse_surface(
    design, qsirs, qsirs_rig, tmp_path, steps_per_turn, message
):
    power_dbm, out, file = design().json["power_dbm"], tmp_path / "out", tmp_path / "hall.npz"
    rig = qsirs_rig(
        shape=(8, 4),
        element={"steps_per_turn": steps_per_turn},
        motors={"takeup_steps": 1},
        surface={"position_m": [0, 0, 2], "heading_deg": 90},
        source={"position_m": [4, 5, 2], "power_dbm": 20, "gain_db": 10},
        probe={"position_m": [-2, 7, 1.5]},
    )
    qsirs("home", rig.site.path)
    earlier, before_deg = file.read_bytes(), rig.phases_deg()
    if message and "changed" in message:
        write(tmp_path, channel=CHANNEL.conj())
    else:
        file.unlink()
    # As in a new process.
    evaluate.ground.cache_clear()
    evaluate._levels.cache_clear()

    assert load_design(out).power_dbm == power_dbm
    if message:
        assert message in qsirs("apply", rig.site.path, out, status=2).err
        np.testing.assert_array_equal(rig.phases_deg(), before_deg)
        file.write_bytes(earlier)
    qsirs("apply", rig.site.path, out)
    assert delivered_dbm(rig.weights()) == pytest.approx(power_dbm, abs=0.5)
