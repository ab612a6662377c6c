"""Walk tests as phones and spreadsheets log them."""

import math
import re
import shlex

import numpy as np
import pytest

from controller import api
from controller.errors import InputError
from controller.simulated import write_site
from controller.survey.columns import Options, parse_options
from controller.survey.points import Account, read_walk
from tests.input.forms import TABLE_FORMS, workbook
from tests.input.samples import FLOOR, changed, write

ORIGIN, BEARING_DEG = (-33.9, 151.2), 70
SPOTS_M, LEVELS_DBM = [(4.5, 1.25), (8, 2.5), (6, -1)], [-71.5, -74, -80]
WALK = "x_m,y_m,power_dbm\n4.5,1.25,-71.5\n8,2.5,-74\n6,-1,-80\n"


def fix(x_m, y_m):
    """Longitude and latitude, by the ellipsoid's two radii of curvature."""
    turn, latitude = math.radians(BEARING_DEG), math.radians(ORIGIN[0])
    east_m = x_m * math.cos(turn) + y_m * math.sin(turn)
    north_m = y_m * math.cos(turn) - x_m * math.sin(turn)
    flat = 1 - 0.00669438 * math.sin(latitude) ** 2
    east = east_m / (6378137 / flat**0.5 * math.cos(latitude))
    north = north_m / (6378137 * (1 - 0.00669438) / flat**1.5)
    return f"{ORIGIN[1] + math.degrees(east):.8f},{ORIGIN[0] + math.degrees(north):.8f}"


LOG = "Timestamp,Longitude,Latitude,Cellname,CellID,NetworkTech,Level,Height,Distance,NRxLev1\n"
LOG += "".join(
    f"2026.05.06_09.30.{n:02},{place},,7,{network},{level},48,-1,-\n"
    for n, (place, network, level) in enumerate(
        [
            (fix(5, 1), "5G", -200),
            *((fix(*at), "5G", dbm) for at, dbm in zip(SPOTS_M, LEVELS_DBM, strict=True)),
            (fix(5, 1), "4G", "-"),
            (fix(5, 1), "4G", 2147483647),
            ("0.0,0.0", "4G", -70),
            (fix(5, 1), "2G", -60),
            (fix(-5, 1), "4G", -99),
        ]
    )
)
LEFT_OUT = {"no_reading": 3, "no_position": 1, "other_network": 1, "behind": 1}
GPS = Options(origin=ORIGIN, bearing_deg=BEARING_DEG)


def scored(folder, text, **options):
    return api.evaluate(write(folder / "floor.toml", text), np.zeros((4, 4)), **options)


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    return scored(tmp_path_factory.mktemp("design"), FLOOR)


@pytest.fixture
def read(tmp_path, design):
    def read(content, options=None, design=design):
        path, account = tmp_path / "walk", Account()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_walk(path, design, None, options or Options(), account), account

    return read


def assert_true(samples, offset_db=0.0):
    np.testing.assert_allclose([each.place.plan_m[:2] for each in samples], SPOTS_M, atol=0.005)
    assert [each.power_dbm - offset_db for each in samples] == pytest.approx(LEVELS_DBM)
    assert len({each.place.plan_m[2] for each in samples}) == 1 > samples[0].place.plan_m[2] - 1


@pytest.mark.parametrize("form", sorted(TABLE_FORMS.keys() - {"aligned"}))
def test_a_phones_log_in_every_form(read, form):
    samples, account = read(TABLE_FORMS[form](LOG), GPS)
    assert_true(samples)
    assert account.left_out == LEFT_OUT
    assert [each.place.name for each in samples] == ["2", "3", "4"]


def test_rsrp_becomes_the_carriers_power_if_the_design_gives_its_subcarriers(read, tmp_path):
    carrier = scored(tmp_path, "resource_blocks = 100\n" + FLOOR)
    samples, account = read(changed(WALK, "power_dbm", "SS-RSRP (dBm)"), design=carrier)
    assert_true(samples, 10 * math.log10(1200))
    assert "30.8 dB was added" in account.notes[0]
    assert_true(read(WALK, design=carrier)[0])


@pytest.mark.parametrize("nothing", ["", "-", "NaN", "#N/A", "-200", "-340"])
def test_no_reading(read, nothing):
    samples, account = read(WALK + f"5,1,{nothing}\n")
    assert_true(samples)
    assert account.describe() == "1 row with no reading"


def test_a_row_without_a_place_is_counted(read):
    samples, account = read(WALK + ",,-70\n")
    assert_true(samples)
    assert account.describe() == "1 row with no position"


@pytest.mark.parametrize("heading", ["NetworkMode", "net_type", "RAT"])
def test_other_loggers_name_the_network_too(read, heading):
    log = changed(LOG, "NetworkTech,Level", f"{heading},Serving Cell RSRP (dBm)")
    samples, account = read(changed(log, "2G", "HSPA+"), GPS)
    assert_true(samples)
    assert account.left_out == LEFT_OUT


def test_rsrp_that_is_named_as_power_is_noted(read):
    _, account = read(changed(WALK, "power_dbm", "RSRP"), Options({"power_dbm": "RSRP"}))
    assert "--column rsrp_dbm=RSRP" in account.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x_m,y_m,power_dbm,snr\n5,1,-82,3\n6,1,-8", "line 3: the file ends in the middle"),
        ("name x_m y_m power_dbm\n# 1 5 1 -82\nB 6 1 -80\n", '"# 1" was left out'),
        (workbook(a=[["x_m", "y_m", "power_dbm", "height_m"], [5, 1, -80, "=1+1"]]), "in D2"),
    ],
    ids=["cut off", "spaces", "formula"],
)
def test_what_may_have_been_lost_gets_a_warning(read, caplog, content, words):
    read(content)
    assert words in caplog.text


def test_a_spreadsheets_truth_values(read):
    samples, _ = read("x_m,y_m,power_dbm,below_floor\n5,1,-99,TRUE\n6,1,-80,FALSE\n7,1,-80,\n")
    assert [each.below_floor for each in samples] == [True, False, False]


def test_a_noise_floor_is_a_reading_however_low(read):
    assert read("x_m,y_m,power_dbm,below_floor\n5,1,-210,1\n")[0][0].below_floor


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WALK.replace("\n", ",35\n").replace("35", "Height", 1), None),
        (changed(LOG, "Height", "Height (m)"), GPS),
    ],
    ids=["plan", "gps"],
)
def test_another_height_is_noted_and_can_be_asked_for(read, text, options):
    samples, account = read(text, options)
    assert_true(samples)
    column = shlex.split(re.search(r"--column (.*)\.", account.notes[0])[1])
    asked = parse_options(column, options and "-33.9,151.2", options and BEARING_DEG)
    assert read(text, asked)[0][0].place.plan_m[2] > 30


def test_a_row_of_units_and_numbered_names(read):
    text = "Name,Azimuth,Zenith,Distance,Power,Speed\n,deg,°,m,dBm,km/h\n# 1,5,100,8,-70,3\n"
    (sample,), _ = read(text)
    assert (sample.place.name, sample.place.point.azimuth_deg, sample.power_dbm) == ("# 1", 5, -70)
    with pytest.raises(InputError, match=r"Azimuth \[rad\].*convert"):
        read(changed(text, "deg", "rad"))


def test_columns_are_named(read):
    text = changed(WALK, "x_m,y_m,power_dbm", "Ost,Nord,Pegel")
    with pytest.raises(InputError, match=r'--column.*"Ost", "Nord", "Pegel"'):
        read(text)
    assert_true(
        read(text, parse_options(["x_m=ost", "y_m=Nord", "power_dbm=Pegel"], None, None))[0]
    )
    swapped = changed(WALK, "x_m,y_m", "y_m,x_m")
    assert_true(read(swapped, Options({"x_m": "y_m", "y_m": "x_m"}))[0])


def test_an_earlier_walk_test_may_be_of_another_kind(read):
    assert_true(read(WALK, Options({"rsrp_dbm": "Pegel"}, ORIGIN, borrowed=True))[0])


def test_a_second_cell_is_noted(read):
    assert "2 cells" in read(LOG.replace(",7,", ",8,", 2), GPS)[1].notes[-1]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LOG, None, "--origin LAT,LON"),
        (LOG, Options(origin=(33.9, 151.2)), "km from the origin"),
        (WALK, GPS, "needs a latitude"),
        (WALK, Options({"name": "Spot"}), 'no column "Spot"'),
        (changed(WALK, "power_dbm", "Level"), None, "--column power_dbm=HEADING"),
        ("x_m,y_m,LTE RSRP,NR RSRP\n5,1,-80,-90\n", None, "--column 'rsrp_dbm=LTE RSRP'"),
        ("x_m,y_m,power_dbm,height_ft\n5,1,-80,5\n", None, "Did you mean height_m"),
        ("x_m,y_m,power_dbm\n5,1,-200\n", None, "no row can be used: 1 row with no reading"),
        ("5,1,-80\n6,1,-80\n", None, "no line names"),
        ('x_m,y_m,power_dbm\n"' + "5,1,-80\n" * 21_000, None, "over 20,000 rows"),
        ("name,x_m,y_m,power_dbm\n" + "# a,5,1,-80\n" * 61_000, None, "over 20,000 rows"),
        (changed(WALK, "x_m", "X (ft)"), Options({"x_m": "X (ft)"}), "is in ft"),
        (changed(WALK, "power_dbm", "P [mW]"), Options({"power_dbm": "P [mW]"}), "is in mw"),
        (
            "azimuth_deg,Elevation,distance_m,power_dbm\n5,10,8,-70\n",
            Options({"zenith_deg": "Elevation"}),
            "90 minus",
        ),
    ],
    ids=range(14),
)
def test_refusals(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, options)


@pytest.mark.parametrize(
    "given",
    [(["power=a"], None, None), (["x_m"], None, None), ([], "45,1,7,2", None), ([], None, 10)],
)
def test_options_that_make_no_sense(given):
    with pytest.raises(InputError):
        parse_options(*given)


def test_what_was_left_out_is_in_the_text_the_json_and_the_report(qsirs, tmp_path):
    site, out = write_site(tmp_path, shape=(4, 4), frequency_ghz=5.8), tmp_path / "out"
    design = scored(tmp_path, FLOOR, out=tmp_path / "design", report=False)
    log = write(tmp_path / "log.txt", changed(LOG, "Level", "Pegel"))
    options = ("--origin", "-33.9,151.2", "--bearing-deg", 70, "--column", "rsrp_dbm=Pegel")
    shown = qsirs(
        "survey", site, log, "--import", "--design", tmp_path / "design", *options, status=None
    )
    assert "Left out: 3 rows with no reading" in shown.out
    place = {"origin": ORIGIN, "bearing_deg": BEARING_DEG, "columns": {"rsrp_dbm": "Pegel"}}
    found = api.survey(site, log, design=design, out=out, before=log, target_dbm=-75, **place)
    assert found["left_out"] == LEFT_OUT
    assert [point["power_dbm"] for point in found["points"]] == LEVELS_DBM
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("1 row not in front of the surface") == 3
