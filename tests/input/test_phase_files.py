"""Phases as other tools hold them, in and out."""

import io
import json
import pickle
import re
import struct
import zipfile
import zlib

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

from controller import api
from controller.errors import InputError
from controller.files.limits import MAX_ROWS, MAX_TABLE_BYTES
from controller.files.phase_form import Form
from controller.files.phases import format_as, format_phases, read_phases
from tests.input.forms import TABLE_FORMS, workbook
from tests.input.samples import SCENARIO, changed, write

SHAPE = (5, 3)
TRUE_DEG = np.random.default_rng(3).uniform(-170, 350, SHAPE).round(2)
OTHER_DEG = (TRUE_DEG + 100) % 360
LINES = {"rows-up": TRUE_DEG.T, "rows-down": TRUE_DEG.T[::-1], "columns": TRUE_DEG}
UP = {"unit": "deg", "layout": "rows-up"}


def text(matrix, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in np.asarray(matrix).tolist())


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def matlab(**variables):
    return saved(savemat, variables, do_compression=True)


KINDS = {
    "text": text,
    "savetxt": lambda matrix: saved(np.savetxt, matrix, header="5 columns, 3 rows of phase"),
    "npy": lambda matrix: saved(np.save, matrix),
    "npz": lambda matrix: saved(np.savez_compressed, phi=matrix, frequency=3.5),
    "mat": lambda matrix: matlab(f0=3.5e9, phi=matrix, note="text"),
    "xlsx": lambda matrix: workbook(phases=matrix.tolist()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, shape=SHAPE, states=None, **form):
        path = tmp_path / "phases"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_phases(path, shape, Form(**form), states)

    return read


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("layout", LINES)
def test_every_kind_layout_and_unit(read, caplog, kind, layout):
    for unit, each_deg in {"deg": 1, "rad": 180 / np.pi, "turns": 360}.items():
        found = read(KINDS[kind](LINES[layout] / each_deg), unit=unit, layout=layout)
        np.testing.assert_allclose(found, TRUE_DEG)
    flat = read(KINDS[kind](LINES[layout].reshape(-1, 1)), layout=layout)
    np.testing.assert_allclose(flat, TRUE_DEG)
    assert not caplog.text


@pytest.mark.parametrize("form", sorted(TABLE_FORMS.keys() - {"column-order"}))
def test_a_matrix_in_every_form_of_a_table(read, form):
    assert np.array_equal(read(TABLE_FORMS[form](text(TRUE_DEG.T)), **UP), TRUE_DEG)


@pytest.mark.parametrize(
    "written",
    [
        ",0,1,2,3,4\n" + "".join(f"{n},{text([row])}" for n, row in enumerate(TRUE_DEG.T)),
        "0,1,2,3,4\n" + text(TRUE_DEG.T),
        "a,b,c,d,e\n" + text(TRUE_DEG.T),
        "".join(f"row {n};{text([row], ';')}" for n, row in enumerate(TRUE_DEG.T)),
        "Phase by row and column, 3 x 5\n" + text(TRUE_DEG.T, " ").replace(".", ","),
        "% MATLAB\n[" + text(TRUE_DEG.T, " ").replace("\n", ";\n") + "]",
        str(TRUE_DEG.T),
        np.array2string(TRUE_DEG.T, max_line_width=30),
        repr(TRUE_DEG.T),
        json.dumps(TRUE_DEG.T.tolist(), indent=1),
        "phi = [" + text(TRUE_DEG.T, " ").replace("\n", ";") + "];",
        "float phi[3][5] = {\n" + "".join(f"{{{text([row])}}},\n" for row in TRUE_DEG.T) + "};",
        "Hall B [2]\n" + text(TRUE_DEG.T).replace("\n", " # row 1\n"),
        "n,phase\n" + text(list(enumerate(TRUE_DEG.T.ravel()))[::-1]),
        matlab(result={"f0": 3.5, "by": "me", "phi": TRUE_DEG.T}),
        matlab(Theta=np.diag(np.exp(1j * np.radians(TRUE_DEG.T.ravel())))),
        matlab(Theta=csc_array(np.diag(np.exp(1j * np.radians(TRUE_DEG.T.ravel()))))),
        "phase_deg\n" + text(TRUE_DEG.T.reshape(-1, 1)).replace(".", ",").replace("\n", "0\n"),
        saved(np.savetxt, np.exp(1j * np.radians(TRUE_DEG.T)), delimiter=","),
        saved(np.save, np.exp(1j * np.radians(TRUE_DEG.T))),
    ],
    ids=range(20),
)
def test_labels_brackets_and_weights(read, written):
    np.testing.assert_allclose(read(written, layout="rows-up") % 360, TRUE_DEG % 360)


STACK = np.stack([OTHER_DEG.T, TRUE_DEG.T])


@pytest.mark.parametrize(
    "stack",
    [
        saved(np.save, STACK),
        matlab(codebook=np.moveaxis(STACK, 0, -1)),
        matlab(codebook=STACK.reshape(2, -1).T),
        matlab(first=STACK[0], second=STACK[1]),
        matlab(codebook=np.fromiter(STACK, object)),
        matlab(beams=np.array([(each,) for each in STACK], [("phi", object)])),
        matlab(plain=STACK[0], result={"phi": STACK[1]}),
        matlab(Theta=np.dstack([np.diag(np.exp(1j * np.radians(x.ravel()))) for x in STACK])),
        workbook(first=STACK[0].tolist(), second=STACK[1].tolist()),
        text(STACK.reshape(2, -1)),
        text([range(15), *STACK.reshape(2, -1)]),
        f"beam one\n{text(STACK[0])}\nbeam two\n{text(STACK[1])}",
    ],
    ids=range(12),
)
def test_one_of_a_stack_is_picked(read, stack):
    for pick in (None, 3):
        with pytest.raises(InputError, match=r"which of its 2 sets.*--pick"):
            read(stack, pick=pick, **UP)
    np.testing.assert_allclose(read(stack, pick=2, **UP) % 360, TRUE_DEG % 360)


def test_a_square_codebook_follows_its_tools_custom_and_says_so(read, caplog):
    book = np.arange(16.0).reshape(4, 4) * 20
    assert read(matlab(w=book), (2, 2), pick=2, **UP).T.ravel().tolist() == book[:, 1].tolist()
    assert read(text(book), (2, 2), pick=2, **UP).T.ravel().tolist() == book[1].tolist()
    assert caplog.text.count("could run along") == 2


def test_all_that_is_open_is_asked_at_once_and_each_answer_works(read):
    content = saved(np.save, np.radians(STACK))
    with pytest.raises(InputError, match=r"--pick.*--layout.*--unit.*like radians") as asked:
        read(content)
    layouts = re.findall(r"--layout ([\w-]+)", asked.value.remedy)
    assert layouts == ["rows-up", "rows-down"]
    up, down = (read(content, unit="rad", layout=layout, pick=2) for layout in layouts)
    np.testing.assert_allclose([up, down[:, ::-1]], [TRUE_DEG, TRUE_DEG])


def test_radians_that_were_never_wrapped_are_not_taken_for_degrees(read, caplog):
    ramp = np.add.outer(np.arange(40) * 2.9, np.arange(40) * 1.3)
    with pytest.raises(InputError, match="--unit"):
        read(text(ramp), (40, 40), layout="columns")
    read(text(ramp), (40, 40), layout="columns", unit="rad")
    assert not caplog.text


@pytest.mark.parametrize(
    ("values", "unit", "advised"),
    [
        (OTHER_DEG / 360, None, "turns"),
        (np.radians(OTHER_DEG), None, "rad"),
        (OTHER_DEG // 180, None, "bits"),
        (OTHER_DEG, "rad", "deg"),
    ],
)
def test_values_that_suggest_another_unit(read, caplog, values, unit, advised):
    read(format_phases(values), unit=unit)
    assert f"give --unit {advised}" in caplog.text
    caplog.clear()
    assert np.ptp(read(format_phases(values), unit=advised)) > 170
    assert not caplog.text


def test_states(read, caplog):
    bits = {"shape": (4, 1), "unit": "bits", "layout": "rows-up"}
    for one_bit in ("0,1,1,0", "1,-1,-1,1", "0110", saved(np.save, np.array([0, 1, 1, 0], bool))):
        assert read(one_bit, **bits).ravel().tolist() == [0, 180, 180, 0]
    assert read("0,1,7,4", states=8, **bits).ravel().tolist() == [0, 45, 315, 180]
    assert not caplog.text
    assert read("0,1,3,2", **bits).ravel().tolist() == [0, 90, 270, 180]
    assert "90° apart" in caplog.text
    for wrong, words in (("1,2,3,4", "states 0 to 3"), ("0,1,1.5,2", "not the number")):
        with pytest.raises(InputError, match=words):
            read(wrong, states=4, **bits)


def test_states_in_binary(read):
    found = read("00 01 11 10", (4, 1), 4, unit="bits", layout="rows-up")
    assert found.ravel().tolist() == [0, 90, 270, 180]


def test_a_ramp_of_states_is_not_dropped_in_silence(read, caplog):
    read("0,1,2,3\n0,1,1,0\n", (4, 1), 2, unit="bits", layout="rows-up")
    assert not caplog.text
    read("0,1,2,3\n1,2,3,0\n", (4, 1), 4, unit="bits", layout="rows-up")
    assert "left out as a numbering" in caplog.text


def test_bytes_are_not_taken_for_degrees(read):
    states = (OTHER_DEG * 256 // 360).astype(np.uint8)
    with pytest.raises(InputError, match="--unit bits"):
        read(saved(np.save, states), layout="columns")
    found = read(saved(np.save, states), states=256, unit="bits", layout="columns")
    np.testing.assert_allclose(found, OTHER_DEG, atol=360 / 256)


def test_a_name_gives_the_unit(read, tmp_path):
    # Radians that jump by whole turns span as much as degrees do.
    turned = np.radians(TRUE_DEG + 360 * 5 * np.arange(3))
    for content in (
        matlab(phi_rad=turned),
        "Phase (rad)\n" + text(turned),
        format_as(tmp_path / "a.xlsx", TRUE_DEG, Form("turns", "columns")),
    ):
        np.testing.assert_allclose(read(content, layout="columns") % 360, TRUE_DEG % 360)


def test_two_beams_that_look_like_places_can_be_picked(read):
    book = [(70 * c, 50 * r, x) for (c, r), x in np.ndenumerate(TRUE_DEG)]
    np.testing.assert_allclose(read(text(book), unit="deg", layout="columns", pick=3), TRUE_DEG)


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as made:
        made.writestr(name, content)
    return file.getvalue()


def swelling_matlab():
    packed = zlib.compress(bytes(MAX_TABLE_BYTES + 1), 1)
    return matlab()[:128] + struct.pack("<II", 15, len(packed)) + packed


REFUSED = {
    "ragged": (lambda: text(TRUE_DEG.T) + "1,2\n", "line 4: this line has 2 values"),
    "typo": (lambda: "1,2,3,4,5\n1,2,3O,4,5\n1,2,3,4,5\n", 'line 2: phase is "3O"'),
    "gap": (lambda: "1,2,3,4,5\n1,2,,4,5\n1,2,3,4,5\n", "line 2: phase is empty"),
    "nan": (lambda: saved(np.save, TRUE_DEG.T * np.nan), "column 0, row 0: the phase is not"),
    "other surface": (lambda: text(np.ones((4, 4))), "4×4 values.*3 lines of 5"),
    "other layout": (lambda: text(TRUE_DEG), "give --layout columns"),
    "headless list": (lambda: format_phases(TRUE_DEG).partition("\n")[2], "column,row,phase_deg"),
    "one number or two": (lambda: "12,5\n" * 15, "one number or two"),
    "objects": (lambda: saved(np.save, np.array([{}])), "objects or text"),
    "pickle": (lambda: pickle.dumps(TRUE_DEG), "not text"),
    "cut npy": (lambda: saved(np.save, TRUE_DEG.T)[:-9], "cut short"),
    "cut mat": (lambda: matlab(phi=TRUE_DEG.T)[:-9], "cut short"),
    "cut xlsx": (lambda: workbook(a=[[1]])[:-99], "cut short"),
    "only text": (lambda: matlab(s={"phi": "none"}), "no variable holds a matrix"),
    "typo in brackets": (lambda: "[1 2 3 4 5\n1 2 3O 4 5\n1 2 3 4 5]", 'line 2: phase is "3O"'),
    "places in mm": (
        lambda: (
            "x,y,phase\n" + text([(40 * c, 40 * r, x) for (c, r), x in np.ndenumerate(TRUE_DEG)])
        ),
        "Number the columns and rows from 0",
    ),
    # The open quotation mark would be refused first, if the rows were parsed.
    "wide table": (lambda: 'column row phase_deg\n"' + ("1 " * 9000 + "\n") * 900, "8,000,000"),
    "hdf5": (lambda: b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "-v7"),
    "huge npy": (lambda: claiming((10**6, 10**6)), "limit"),
    "huge npz": (lambda: zipped("a.npy", claiming((10**6, 10**6))), "limit"),
    "huge mat": (swelling_matlab, "limit"),
    "huge xlsx": (lambda: zipped("xl/a.xml", bytes(MAX_TABLE_BYTES + 1)), "limit"),
    "long xlsx": (lambda: zipped("xl/a.xml", b"</row>" * 2 * MAX_ROWS), "262,144 rows"),
    # The open quotation mark would be refused first, if the rows were parsed.
    "long table": (lambda: 'column,row,phase_deg\n"' + "1,1,1\n" * 2 * MAX_ROWS, "262,144 rows"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(read, case):
    content, words = REFUSED[case]
    with pytest.raises(InputError, match=words):
        read(content(), **UP)


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".tsv", ".xlsx", ".npy", ".mat"])
def test_what_is_written_reads_back(read, tmp_path, suffix):
    phases_deg = OTHER_DEG // 90 * 90
    layouts = [*LINES, *[None] * (suffix not in (".npy", ".mat"))]
    for layout, unit in zip(layouts, ("bits", "turns", "deg", "rad"), strict=False):
        content = format_as(tmp_path / f"a{suffix}", phases_deg, Form(unit, layout))
        found = read(content, states=4, unit=unit if layout else None, layout=layout)
        np.testing.assert_allclose(found, phases_deg)


def test_the_commands_and_the_functions(qsirs, tmp_path):
    surface = changed(SCENARIO, "columns = 4\nrows = 4", "columns = 5\nrows = 3")
    scenario, out = write(tmp_path / "a.toml", surface), tmp_path / "out"
    (stack := tmp_path / "a.npy").write_bytes(saved(np.save, np.radians(STACK[:, ::-1])))
    options = ("--unit", "rad", "--layout", "rows-down", "--pick", 2, "--no-report", "--json")
    gain_db = qsirs("evaluate", scenario, stack, *options, "--out", out, status=None).json[
        "gain_db"
    ]
    assert gain_db == pytest.approx(api.evaluate(scenario, TRUE_DEG).score.gain_db)
    scored = api.evaluate(scenario, stack, unit="rad", layout="rows-down", pick=2)
    np.testing.assert_allclose(scored.phases_deg, TRUE_DEG)
    qsirs("export", out, tmp_path / "b.mat", "--unit", "turns", "--layout", "rows-up")
    np.testing.assert_allclose(loadmat(tmp_path / "b.mat")["phase_turns"], TRUE_DEG.T / 360)
    api.export(scored, tmp_path / "b.txt", layout="rows-down")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "b.txt"), TRUE_DEG.T[::-1])
    for refused, words in (
        (("export", out, tmp_path / "b.npy"), "--layout"),
        (("export", out, tmp_path / "b.csv", "--unit", "bits"), "not on evenly spaced states"),
        (("export", out, scenario), "not written as .toml"),
        (("export", out, out / "phases.csv", "--unit", "rad"), "part of a design"),
        (("evaluate", scenario, out, "--unit", "rad", "--out", out), "would overwrite"),
    ):
        assert words in qsirs(*refused, status=2).err
    with pytest.raises(InputError, match="describe a file"):
        api.evaluate(scenario, TRUE_DEG, unit="rad")
    with pytest.raises(InputError, match="qsirs evaluate SCENARIO PHASES --out"):
        api.load_design(stack)
