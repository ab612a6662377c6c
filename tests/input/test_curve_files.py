"""An element's curve as solvers and instruments export it."""

import hashlib
import re
import sys
import tomllib

import numpy as np
import pytest

from controller import api
from controller.errors import InputError
from controller.site import load_site
from controller.state.backup import back_up
from tests.input.forms import ENCODINGS, TABLE_FORMS
from tests.input.samples import SCENARIO, changed, write

GAPS = [0.5, 1.5, 2.0, 2.25, 2.5, 3.0, 4.5]
GHZ = [3.3, 3.45, 3.5, 3.55, 3.7]
S11 = "S(FloquetPort1:1,FloquetPort1:1)"


def s11(gap, ghz=3.5):
    """A lossy resonance that moves with the gap, and wraps past 180°."""
    detuned = 2.5 * (np.asarray(gap) - 2.2) + 6 * (ghz - 3.5)
    return (0.7 - 1j * detuned) / (1 + 1j * detuned) * np.exp(2j)


def deg(value):
    return np.angle(value, deg=True)


def db(value):
    return 20 * np.log10(abs(value))


def table(header, row, frequencies=(3.5,), separator=","):
    rows = (row(gap, ghz, s11(gap, ghz)) for ghz in frequencies for gap in GAPS)
    return header + "\n" + "".join(separator.join(map(str, each)) + "\n" for each in rows)


def cst(parts, gaps=GAPS):
    return "".join(
        f'#Parameters = {{f=9; slot={gap}; p=40}}\n#"Frequency / MHz"\t"S1,1 ({run}) [{name}]"\n'
        + "#----------\n"
        + "".join(f"{ghz * 1000:.4f}\t{part(s11(gap, ghz))}\n" for ghz in GHZ)
        for name, part in parts.items()
        for run, gap in enumerate(gaps, 1)
    )


def touchstone(gap, comment="", ports=1):
    rows = (
        f"{ghz * 1e9} {db(s11(gap, ghz))} {deg(s11(gap, ghz))}{' -30 5' * (ports**2 - 1)}\n"
        for ghz in GHZ
    )
    return f"! {comment}\n# HZ S DB R 50\n" + "".join(rows)


HFSS = table(
    f'"Freq [GHz]","$slot [mm]","Theta [deg]","mag({S11}) []","ang_deg({S11}) [deg]"',
    lambda gap, ghz, s: (ghz, gap, 0, abs(s), deg(s)),
    GHZ,
)
WIDE = (
    '"Freq [GHz]",'
    + ",".join(
        f"\"{name} - slot='{'500um' if gap == 0.5 else f'{gap}mm'}' p='40mm'\""
        for name in (f"dB({S11}) []", f"cang_deg({S11}) [deg]")
        for gap in GAPS
    )
    + "\n"
    + "".join(
        ",".join(map(str, [ghz, *db(s11(GAPS, ghz)), *deg(s11(GAPS, ghz))])) + "\n" for ghz in GHZ
    )
)
OLD_CST = "".join(
    f"      Frequency / GHz        S1,1 (slot={gap})/{name}\n{'-' * 60}\n"
    + "".join(f"{ghz:20}{part(s11(gap, ghz)):30}\n" for ghz in GHZ)
    + "\n"
    for name, part in (("abs,dB", db), ("arg,degrees", deg))
    for gap in GAPS
)
EXPORTS = {
    "hfss": HFSS,
    "hfss unquoted": HFSS.replace('"', ""),
    "hfss wide": WIDE,
    "hfss in radians": table(
        f"slot [mm]\tdB({S11}) []\tang_deg({S11}) [rad]",
        lambda gap, _, s: (gap, db(s), np.angle(s)),
        separator="\t",
    ),
    "hfss parts": table(
        f'slot [mm],"re({S11}) []","im({S11}) []"', lambda gap, _, s: (gap, s.real, s.imag)
    ),
    "cst": cst({"Phase": deg, "Magnitude": abs}),
    "cst in db": cst({"Magnitude": db, "Phase in Degrees": deg}),
    "cst parts": cst({"Re": np.real, "Im": np.imag}),
    "cst floquet": cst({"Phase": deg, "Magnitude": abs}).replace("S1,1", "SZmax(1),Zmax(1)"),
    "cst modes": cst({"Phase": deg, "Magnitude": abs}).replace("S1,1", "S1(1),1(1)"),
    "vna": table(
        "Bias,Freq(Hz),S11 Log Mag(dB),S11 Phase(°)",
        lambda gap, ghz, s: (gap, ghz * 1e9, db(s), deg(s)),
        GHZ,
    ),
    "old cst": OLD_CST,
    "magnitude": table("setting,phase_deg,|S11|", lambda gap, _, s: (gap, deg(s), abs(s))),
    "bench": table(
        "S11 (dB),Phase,Bias (V),By\ndB,rad,V,", lambda gap, _, s: (db(s), np.angle(s), gap, "AB")
    ),
    "one frequency": table(
        "setting,phase_deg,mag,Frequency",
        lambda gap, _, s: (gap, deg(s), abs(s), "3500 MHz" * (gap == GAPS[0])),
    ),
    "power": table("setting,phase_deg,|S11|²", lambda gap, _, s: (gap, deg(s), abs(s) ** 2)),
    "two settings": table(
        "setting,phase_deg,mag,Setting (steps)", lambda gap, _, s: (gap, deg(s), abs(s), 40 * gap)
    ),
    "no underscores": table("Setting,PhaseDeg,LossDB", lambda gap, _, s: (gap, deg(s), -db(s))),
    "a phase as the setting": table(
        "Phase setting,Measured phase (deg),Mag", lambda gap, _, s: (gap, deg(s), abs(s))
    ),
    "hfss with its variable Phase": table(
        f'slot [mm],Phase [deg],"mag({S11}) []","ang_deg({S11}) [deg]"',
        lambda gap, _, s: (gap, 0, abs(s), deg(s)),
    ),
    "cst polar": cst({"Mag": abs, "Pha in deg": deg}),
    "cst renamed": cst({"Phase": deg, "Magnitude": abs}).replace("S1,1", "Cell"),
    "cst with impedances": cst({"Re": np.real, "Im": np.imag})
    + cst({"Re": abs, "Im": abs}).replace("S1,1", "Ref.Imp."),
    "cst with decimal commas": re.sub(r"(?<=\d)\.", ",", cst({"Phase": deg, "Magnitude": abs})),
    "comsol": "% Model,cell.mph\n"
    + table(
        "% slot (mm),freq (GHz),abs(emw.S11) (1),arg(emw.S11) (rad)",
        lambda gap, ghz, s: (gap, ghz, abs(s), np.angle(s)),
        GHZ,
    ),
    "keysight": "!CSV A.01.01\n\nBEGIN CH1_DATA\n"
    + table("Bias,Freq(Hz),S11(DB),S11(DEG)", lambda gap, _, s: (gap, 3.5e9, db(s), deg(s)))
    + "END\n",
    "two phases": table(
        f'slot,"ang_deg({S11})","cang_deg({S11})",Reflection loss [dB]',
        lambda gap, _, s: (gap, deg(s), deg(s) - 360, -db(s)),
    ),
}


@pytest.fixture
def load(tmp_path):
    """From one file's content, or from files by their names."""

    def load(files, table="curve.csv", frequency_ghz=3.5, **keys):
        for name, content in (files if isinstance(files, dict) else {table: files}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        text = SITE.format(frequency_ghz, table) + "".join(f"{k} = {x}\n" for k, x in keys.items())
        return load_site(write(tmp_path / "site.toml", text))

    return load


SITE = """frequency_ghz = {}
surface = {{ columns = 4, rows = 4 }}
source = {{ azimuth_deg = -45, zenith_deg = 144, distance_m = 30, gain_db = 14.5, power_dbm = 0 }}
panels = [{{ id = "A", column = 0, row = 0, columns = 4, rows = 4 }}]
[element]
kind = "table"
table = "{}"
"""


def assert_true(site, ghz=3.5, within=1e-9):
    assert site.curve.settings.tolist() == GAPS
    np.testing.assert_allclose(site.curve.weights(site.curve.settings), s11(GAPS, ghz), atol=within)


def remedy_keys(refusal):
    """The first key that a refusal proposes, as it would be typed."""
    key, value = re.search(r'(table_\w+) = ("[^"]*"|\{.*\})', refusal.value.remedy).groups()
    assert tomllib.loads(f"{key} = {value}")
    return {key: value}


def test_a_column_for_each_setting_gets_a_remedy_that_works(load):
    def sheet(mark):
        headings = (f"{part} {mark}{gap}V" for part in ("Phase (deg)", "Mag") for gap in GAPS)
        values = map(str, [*deg(s11(GAPS)), *abs(s11(GAPS))])
        return f"Freq [GHz],{','.join(headings)}\n3.5,{','.join(values)}\n"

    with pytest.raises(InputError, match=r"Phase \(deg\) bias=0.5V"):
        load(sheet(""))
    assert_true(load(sheet("bias=")))


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(load, caplog, name):
    assert_true(load(EXPORTS[name]))
    assert not caplog.text


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_an_export_in_every_form_of_a_table(load, form):
    header = "Freq[GHz],slot[mm],mag(S11),ang_deg(S11)"
    text = table(header, lambda gap, ghz, s: (ghz, gap, abs(s), deg(s)), GHZ)
    assert_true(load(TABLE_FORMS[form](text)))


@pytest.mark.parametrize("form", ENCODINGS)
def test_cst_in_every_encoding_and_with_decimal_commas(load, form):
    text = re.sub(r"(?m)^\d.*", lambda row: row[0].replace(".", ","), EXPORTS["cst"])
    assert_true(load(ENCODINGS[form](text)))


def test_between_frequencies_the_phase_takes_the_short_way(load):
    assert np.ptp([deg(s11(GAPS, ghz)) for ghz in (3.45, 3.5)], axis=0).max() > 300
    assert_true(load(HFSS, frequency_ghz=3.48), 3.48, within=0.02)


def test_touchstone_files(load):
    named = {f"a/cell-v2_{str(gap).replace('.', 'p')}mm.s1p": touchstone(gap) for gap in GAPS}
    assert_true(load(named, "a"))
    assert_true(load({}, "a/cell*.s1p"))
    runs = dict(enumerate(reversed(GAPS)))
    told = {
        f"b/{n}.s2p": touchstone(x, f"Parameters = {{slot={x}; p=4}}", 2) for n, x in runs.items()
    }
    with pytest.raises(InputError, match="4 traces") as asked:
        load(told, "b")
    assert_true(load({}, "b", **remedy_keys(asked)))
    listed = {f"c/{n}.s1p": ENCODINGS["utf16"](touchstone(x)) for n, x in runs.items()}
    listed["c/list.csv"] = "file,setting\n" + "".join(f"{n}.s1p,{x}\n" for n, x in runs.items())
    site = load(listed, "c/list.csv")
    assert_true(site)
    assert back_up(site, site.path.with_name("copy.zip")).files.keys() >= listed.keys()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("bias-{}V.s1p", [1, 2.5, 4]),
        ("bias{}V.s1p", [-2, -1, 0.5]),
        ("bias_{}V.s1p", [-4, -2.5, -1]),
        ("{}mm/cell.s1p", [1, 2, 3]),
    ],
)
def test_the_setting_in_a_files_name(load, caplog, name, settings):
    files = {name.format(x): touchstone(gap) for x, gap in zip(settings, GAPS, strict=False)}
    assert load(files, name.format("*")).curve.settings.tolist() == settings
    assert not caplog.text


@pytest.mark.parametrize("names", [("500mV", "1V", "2V"), ("m2V", "1V", "3V")])
def test_names_that_differ_in_more_than_a_number_need_a_list(load, names):
    files = {f"a/{name}.s1p": touchstone(gap) for name, gap in zip(names, GAPS, strict=False)}
    with pytest.raises(InputError, match="columns setting and file"):
        load(files, "a")


def test_an_instruments_comment_does_not_pass_for_the_setting(load):
    files = {f"a/{gap}V.s1p": touchstone(gap, f"Temp = {23 + gap}") for gap in GAPS}
    with pytest.raises(InputError, match='"Temp" or "file name"'):
        load(files, "a")
    assert_true(load({}, "a", table_setting='"file name"'))


def test_names_that_may_count_runs_get_a_warning(load, caplog):
    files = {f"a/run_{n}.s1p": touchstone(gap) for n, gap in enumerate(GAPS, 1)}
    load(files, "a", table_setting='"file name"')
    assert not caplog.text
    load(files, "a")
    assert "taken to be 1 to 7" in caplog.text


@pytest.mark.parametrize("parts", [{"Betrag": abs, "Phase": deg}, {"Phase": deg, "Betrag": abs}])
def test_a_block_that_is_not_understood_is_named(load, caplog, parts):
    assert load(cst(parts)).curve.settings.tolist() == GAPS
    assert '[Betrag]" is not used' in caplog.text


def test_phase_and_magnitude_in_a_file_each(load):
    assert_true(
        load({"a/phase.txt": cst({"Phase": deg}), "a/size.txt": cst({"Magnitude": db})}, "a")
    )


def test_without_scikit_rf_the_command_to_install_it_is_given(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(InputError, match=r"scikit-rf.*pip install.*touchstone"):
        load(touchstone(1), "a.s1p")


def test_two_settings_in_different_units_are_asked_about(load):
    header = "Setting (mm),Setting (steps),phase_deg,mag"
    text = table(header, lambda gap, _, s: (gap, 40 * gap, deg(s), abs(s)))
    with pytest.raises(InputError, match="could be the setting") as asked:
        load(text)
    assert_true(load(text, **remedy_keys(asked)))


def test_each_question_names_a_key_that_answers_it(load):
    header = 'slot [mm],Theta [deg],"mag(S(1,1))","ang_deg(S(1,1))","mag(S(2,1))","ang_deg(S(2,1))"'
    text = table(header, lambda gap, _, s: (gap, 0, abs(s), deg(s), 0.1, gap))
    text += table("", lambda gap, _, s: (gap, 30, 0.5, 7 * gap, 0.1, gap))
    keys = {}
    for question in ("2 traces", "could be the setting", "repeated from line 2"):
        with pytest.raises(InputError, match=question) as asked:
            load(text, **keys)
        keys |= remedy_keys(asked)
    assert_true(load(text, **keys))


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("setting,phase_deg", lambda gap, _, s: (gap, np.angle(s)), "radians"),
        ("setting,phase_deg,rho", lambda gap, _, s: (gap, deg(s), abs(s)), '"rho" is not used'),
        ("setting,phase_deg,rho", lambda gap, _, s: (gap, deg(s), 0.5), '"rho" is not used'),
        ("setting,phase_deg,rho", lambda gap, _, s: (gap, deg(s), "0.5" * (gap > 1)), '"rho" is'),
        ("setting,phase_deg,loss_db", lambda gap, _, s: (gap, deg(s), -0.3), "gain throughout"),
        ("setting,phase_deg,loss_db,mag", lambda gap, _, s: (gap, deg(s), 1, abs(s)), "disagrees"),
        ("setting,phase_deg,f_ghz", lambda gap, _, s: (gap, deg(s), 3.51), "nearest frequency"),
    ],
)
def test_warnings(load, caplog, header, row, words):
    load(table(header, row))
    assert words in caplog.text


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        (HFSS, {"frequency_ghz": 5.8}, "for 3.3 to 3.7 GHz, and the site for 5.8"),
        (HFSS, {"table_setting": '"gap"'}, "Use one of slot, Theta"),
        (HFSS, {"table_fixed": "{ theta = 5 }"}, "Theta is never 5"),
        (cst({"Magnitude": abs}), {}, "no column of phases"),
        (cst({"Phase": deg}) + cst({"Magnitude": abs}, GAPS[1:]), {}, "slot 0.5 has only one"),
        (cst({"Phase": deg}, GAPS[:3]) + cst({"arg,rad": np.angle}, GAPS[3:]), {}, "only one of"),
        ("run,slot,phase_deg\n1,0.5,0\n2,1.O,90\n3,2,180\n", {}, 'line 3: "slot" is "1.O"'),
        (cst({"Re": np.real}), {}, "imaginary"),
        ("setting,phase\n1,0\n2,3\n", {}, "phase_rad if these are radians"),
        ("setting,phase_deg,mag\n1,0,1\n2,90,80\n", {}, "line 3.*would be a gain"),
        ("setting,phase_deg,loss\n1,0,1\n2,90,2\n", {}, "Did you mean loss_db"),
        ("0.9,10,1\n0.8,90,2\n", {}, "a name for each of your columns and in their order"),
        (touchstone(1), {"table": "a.s1p"}, "a file each"),
        ("# HZ S DB R 50\n1 2\n", {"table": "a.s1p"}, "cannot be read"),
        ("setting,phase_deg,freqGHz\n1,0,28\n2,90,28\n", {}, "is for 28 GHz"),
        ("gap,file\n1,a.s1p\n2,b.s1p\n", {}, "Call their column setting"),
        (
            "setting,phase_deg,x\n1,0,1\n2,90,\n3,180,2\n",
            {"table_setting": '"x"'},
            "one of setting",
        ),
    ],
    ids=range(17),
)
def test_refusals(load, files, options, words):
    with pytest.raises(InputError, match=words):
        load(files, **options)


def test_a_curve_of_our_own_keeps_the_digests_that_calibrations_store(load, tmp_path):
    columns = [[0, 1, 2.5], [350.1, 20.3, -190.7], [0, 0.3, 1.1]]
    rows = "".join(
        f"{a},{b},{c},1.234,{b - 9},\n" for a, b, c in reversed([*zip(*columns, strict=True)])
    )
    site = load("setting,phase_deg,loss_db,phase_std_deg,Phase shift (deg),Freq\n" + rows)
    content = np.concatenate([np.ones(16), np.zeros(16), *columns]).astype("<f8").tobytes()
    assert site.tables_digest() == hashlib.sha256(content).hexdigest()
    assert "table_" not in site.element.model_dump_json()


def test_the_bands_edges_are_scored_with_the_curve_there(load, tmp_path):
    wide = write(tmp_path / "a.toml", changed(SCENARIO, "= 3.5", "= 3.5\nbandwidth_mhz = 400"))
    site = load(HFSS)
    chosen = np.random.default_rng(0).choice(GAPS, (4, 4))
    found = api.evaluate(wide, deg(s11(chosen)), site=site)
    edges_db = [found.evaluate(s11(chosen, x)).band_edges_db[n] for n, x in enumerate((3.3, 3.7))]
    assert found.score.band_edges_db == pytest.approx(edges_db)
    assert found.evaluate(s11(chosen)).band_edges_db != pytest.approx(edges_db, abs=0.2)
    write(wide, changed(SCENARIO, "= 3.5", "= 3.5\nbandwidth_mhz = 500"))
    assert "does not reach" in " ".join(api.evaluate(wide, deg(s11(chosen)), site=site).warnings)
