import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from controller.errors import InputError
from controller.files.phases import format_phases, read_phases
from controller.files.table import format_table, read_table
from tests.input.forms import TABLE_FORMS


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.fixture
def read(path):
    def read(text):
        path.write_text(text, encoding="utf-8")
        return read_table(path, ("setting", "phase_deg"), ("loss_db", "name"))

    return read


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("setting,phase_deg\n0,1.234", [1.234]),
        ("setting;phase_deg\n0;1,234", [1.234]),
        ("setting;phase_deg\n0.5;1.234", [1.234]),
        ("setting\tphase_deg\n0\t1,234\n1\t0,500", [1.234, 0.5]),
        ("setting;phase_deg\n0;1.234\n1;2.000,5", [1234, 2000.5]),
        ('setting,phase_deg\n0,"1,234"\n1,"2,000.5"', [1234, 2000.5]),
        ("setting;phase_deg\n0;1\u202f234,5\n1;1'000", [1234.5, 1000]),
        ("setting,phase_deg\n0,12.5°\n1,'7\n2,1.5E+02 deg\n3,+.5", [12.5, 7, 150, 0.5]),
        ("setting,phase_deg\n0,－１２．５", [-12.5]),
        ("setting,phase_deg\nmm,°\n0,5", [5]),
        ("setting,phase_deg\n0,5\n\ufeffsetting,phase_deg\n1,6", [5, 6]),
        ("# setting phase_deg\n0.0e+00 1.5e+01\n# 1 2", [15]),
        ("| setting | phase_deg |\n|---|--:|\n| 0 | 5 |", [5]),
        ("The columns are setting phase_deg\nsetting,phase_deg\n0,5", [5]),
        (",setting,phase_deg\n0,0,5\n1,1,6", [5, 6]),
    ],
)
def test_numbers_with_one_reading(read, rows, expected):
    assert read(rows).floats("phase_deg").tolist() == expected


@pytest.mark.parametrize(
    ("rows", "line", "cause"),
    [
        ("setting;phase_deg\n0;5\n1;1.234", 3, "could mean 1.234 or 1234"),
        ("setting\tphase_deg\n0\t1,234", 2, "could mean 1.234 or 1234"),
        ("setting;phase_deg\n0;12,5\n1;100.125", 3, "could mean 100.125 or 100125"),
        ('setting,phase_deg\n0,"12,5"\n1,100.125', 3, "could mean 100.125 or 100125"),
        ("setting,phase_deg\n0,12,5", 2, "decimal commas"),
        ("setting,phase_deg,note\n0,10,\n1,12,5,", 3, "decimal commas"),
        ("setting,phase_deg\n0,1\n1", 3, "phase_deg is empty"),
        ("setting,phase_deg\n0,1_0", 2, "not a finite number"),
        ("setting,phase_deg\n0,1e999", 2, "not a finite number"),
        ("setting,phase_deg\n0,2 rad", 2, "not a finite number"),
        ("setting,phase_deg\n\n0,#DIV/0!", 3, '"#DIV/0!"'),
        ("phase_deg,setting\n#N/A,1", 2, '"#N/A"'),
        ("setting,phase_deg\n-,rad\n0,1", 2, "Convert it to deg"),
        ("setting,Phase (rad)\n0,1", 1, "Did you mean phase_deg?"),
        ("setting,phase_deg,loss\n0,1,2", 1, "Did you mean loss_db?"),
        ("setting,phase_deg,PHASE_DEG\n0,1,2", 1, "two columns"),
        ("Title\nsetting,angle\n0,1", 2, "no column phase_deg"),
        ("0,1\n1,2", 1, "setting,phase_deg above"),
        ("setting,phase_deg\n\n", 1, "no rows"),
        ('setting,phase_deg,note\n0,1,"new\n1,2,\n', 2, "quotation mark"),
        ('setting,phase_deg,note\n0,1,"\n1,2,"\n2,3,', 2, "quotation mark"),
        ('setting,phase_deg,note\n0,1,"two\nlines"\n1,x,', 4, '"x"'),
    ],
)
def test_what_is_unclear_is_refused_at_its_line(read, rows, line, cause):
    with pytest.raises(InputError) as refusal:
        read(rows).floats("phase_deg")
    assert refusal.value.place == f"line {line}"
    assert cause in str(refusal.value)


def test_defaults_fill_empty_cells_and_absent_columns(read):
    table = read("setting,phase_deg,loss_db,name\n0,1,,\n1,2,0.5,\n")
    assert table.floats("loss_db", default=0).tolist() == [0, 0.5]
    assert math.isnan(table.floats("loss_db", default=math.nan, low=0.1)[0])
    assert "name" not in table
    assert table.texts("name") == ["", ""]


def test_bounds_and_whole_numbers(read):
    table = read("setting,phase_deg\n3.0,1.5\n")
    assert table.ints("setting").tolist() == [3]
    with pytest.raises(InputError, match=r"line 2.*not a whole number"):
        table.ints("phase_deg")
    with pytest.raises(InputError, match="at least 0 and at most 2"):
        table.floats("setting", low=0, high=2)


def test_a_name_may_begin_with_a_hash(read):
    assert read("name,setting,phase_deg\n#1,0,5\n# 2,0,6\n").texts("name") == ["#1", "# 2"]


@pytest.mark.parametrize(("kept", "struck"), [("Door", "# Desk"), ("1", "# 2")])
def test_a_row_that_is_struck_out_is_left_out_with_a_warning(read, caplog, kept, struck):
    assert read(f"name,setting,phase_deg\n{kept},0,5\n{struck},0,6\n").texts("name") == [kept]
    assert f'line 3: the row "{struck}" was left out' in caplog.text


def test_a_spreadsheets_summary_rows_are_left_out_with_a_warning(read, caplog):
    table = read("name,setting,phase_deg\nMax,0,5\nb,1,7\nTotal,1,12\nAverage:,0.5,6\n")
    assert table.texts("name") == ["Max", "b"]
    assert "line 4" in caplog.text and "line 5" in caplog.text


def test_text_is_written_so_that_no_spreadsheet_runs_it_and_reads_back(read):
    names = ["=1+1", "@home", "-north", "+1-1", 'a,"b"', "two\nlines", "Süd"]
    text = format_table(["name", "setting", "phase_deg"], [[name, -1, "-2.5"] for name in names])
    assert text.splitlines()[1:3] == ["'=1+1,-1,-2.5", "'@home,-1,-2.5"]
    assert read(text).texts("name") == names


@given(
    arrays(float, (3, 2), elements=st.floats(-720, 720).filter(lambda x: round(x, 3) != x)),
    st.sampled_from(sorted(TABLE_FORMS)),
)
def test_phases_read_back_exactly_in_any_form(path, phases_deg, form):
    path.write_bytes(TABLE_FORMS[form](format_phases(phases_deg)))
    assert np.array_equal(read_phases(path, (3, 2)), phases_deg)


@given(st.text('0123456789.,;-e\t \n"#x', max_size=40), st.sampled_from(",;\t "))
def test_any_rows_give_finite_numbers_or_a_refusal(read, rows, separator):
    try:
        values = read(f"setting{separator}phase_deg\n{rows}").floats("phase_deg")
    except InputError as refusal:
        assert refusal.place and refusal.remedy
    else:
        assert len(values) and np.isfinite(values).all()


def test_the_largest_surface_is_read(path):
    phases_deg = np.random.default_rng(0).uniform(0, 360, (512, 512)).round(3)
    path.write_bytes(format_phases(phases_deg).replace(",", ";").replace(".", ",").encode("utf-16"))
    assert np.array_equal(read_phases(path, (512, 512)), phases_deg)


def test_phases_that_look_like_radians_get_a_warning(path, caplog):
    path.write_text(format_phases(np.array([[0.1, 3.0], [4.5, 6.2]])), encoding="utf-8")
    read_phases(path, (2, 2))
    assert "radians" in caplog.text
