"""However a file was saved, the command gives the clean file's result."""

import pytest

from controller.simulated import simulate, write_site
from tests.input.forms import TABLE_FORMS, TOML_FORMS
from tests.input.samples import CURVE, FLOOR, PHASES, SCENARIO, TRIM, changed, write

toml_forms = pytest.mark.parametrize("form", TOML_FORMS.values(), ids=TOML_FORMS)
table_forms = pytest.mark.parametrize("form", TABLE_FORMS.values(), ids=TABLE_FORMS)


@pytest.fixture
def assert_same(qsirs):
    def assert_same(path, form, *command):
        clean = path.read_text(encoding="utf-8")
        expected = qsirs(*command, "--json").json
        assert form(clean) != clean.encode()
        try:
            path.write_bytes(form(clean))
            assert qsirs(*command, "--json").json == expected
        finally:
            write(path, clean)

    return assert_same


@pytest.fixture
def scenario(tmp_path):
    return write(tmp_path / "scenario.toml", SCENARIO)


@pytest.fixture
def phases(tmp_path):
    return write(tmp_path / "phases.csv", PHASES)


@toml_forms
@pytest.mark.parametrize("text", [SCENARIO, FLOOR], ids=["angles", "floor"])
def test_scenario(assert_same, scenario, phases, text, form):
    assert_same(write(scenario, text), form, "evaluate", scenario, phases)


@table_forms
def test_phases(assert_same, scenario, phases, form):
    assert_same(phases, form, "evaluate", scenario, phases)


def serve(tmp_path_factory, name, text, element):
    folder = tmp_path_factory.mktemp("site")
    write(folder / name, text)
    return simulate(write_site(folder, shape=(4, 4), element=element))


@pytest.fixture(scope="module")
def rotating(tmp_path_factory):
    with serve(tmp_path_factory, "trim.csv", TRIM, {"trim": "trim.csv"}) as rig:
        yield rig.site.path


@pytest.fixture(scope="module")
def sliding(tmp_path_factory):
    element = {"kind": "table", "table": "curve.csv", "steps_per_unit": 100}
    with serve(tmp_path_factory, "curve.csv", CURVE, element) as rig:
        yield rig.site.path


@pytest.fixture
def dry_run(qsirs, scenario, phases, tmp_path):
    """A command whose result, the travel of every motor, depends on the whole site."""
    design = tmp_path / "design"
    qsirs("evaluate", scenario, phases, "--out", design, "--no-report")
    return lambda site: ("apply", site, design, "--home", "--as-is", "--dry-run")


@toml_forms
def test_site(assert_same, dry_run, rotating, form):
    assert_same(rotating, form, *dry_run(rotating))


@table_forms
def test_trim(assert_same, dry_run, rotating, form):
    assert_same(rotating.with_name("trim.csv"), form, *dry_run(rotating))


@table_forms
def test_curve(assert_same, dry_run, sliding, form):
    assert_same(sliding.with_name("curve.csv"), form, *dry_run(sliding))


@pytest.mark.parametrize(
    ("site", "name", "clean", "other"),
    [("rotating", "trim.csv", "40.25", "4.025"), ("sliding", "curve.csv", "95.25", "9.525")],
)
def test_a_misread_table_would_show(qsirs, dry_run, request, site, name, clean, other):
    site = request.getfixturevalue(site)
    path, expected = site.with_name(name), qsirs(*dry_run(site), "--json").json
    text = path.read_text(encoding="utf-8")
    write(path, changed(text, clean, other))
    misread = qsirs(*dry_run(site), "--json").json
    write(path, text)
    assert misread["travel_steps"] != expected["travel_steps"]


def test_a_design_still_loads_after_a_spreadsheet_saved_its_phases(assert_same, dry_run, rotating):
    command = dry_run(rotating)
    assert_same(command[2] / "phases.csv", TABLE_FORMS["excel-in-germany"], *command)
