"""Each kind of receiver, from the site file to the simulator's truth."""

import sys

import pytest

from controller import api
from controller.simulated.sites import free_port
from drivers.errors import HardwareError
from drivers.meters import MeterSettings, Surroundings, make_receiver
from simulators.meter.modem import CELL, OTHER_CELL
from tests import hardware
from tests.controller.station.bench import scenario
from tests.drivers.panels.bench import needs_pty

MODEMS = ("quectel", "simcom")
WEAK = {"power_dbm": 10}


@pytest.fixture(scope="module")
def design():
    return api.design(scenario(4, gap_db=0), report=False)


@pytest.fixture
def start(qsirs_rig, tmp_path):
    def rig(kind, **tables):
        tables = {"meter": hardware.meter(kind), "source": WEAK, **tables}
        tables["simulator"] = {"noise_floor_dbm": -150} | tables.get("simulator", {})
        if kind == "mqtt":
            tables["mqtt"] = {"port": free_port()}
        return qsirs_rig(hardware.write(tmp_path, shape=(4, 4), **tables))

    return rig


def receiver(rig):
    probe = rig.site.all_probes[0]
    return make_receiver(probe.meter, rig.site.surroundings(probe))


@pytest.mark.parametrize(
    ("kind", "instrument"),
    [
        *[(kind, None) for kind in (*MODEMS, "mqtt", "own", "command")],
        *[("visa", instrument) for instrument in ("vna", "znb", "librevna")],
        *[("band", instrument) for instrument in ("analyser", "fsv")],
    ],
)
def test_it_closes_the_loop(start, design, kind, instrument):
    band = {"bandwidth_mhz": 100} if kind == "band" else {}
    source = {"power_dbm": 10 if kind in MODEMS else 50}
    rig = start(
        kind, simulator={"meter": instrument, "modulated": bool(band)}, source=source, **band
    )
    api.apply(rig.site.path, design, home=True)
    predicted_dbm = api.predict(rig.site.path, design).power_dbm
    within_db = 1 if kind in MODEMS else 0.5
    assert api.measure(rig.site.path).power_dbm == pytest.approx(predicted_dbm, abs=within_db)


def test_a_peak_marker_on_a_site_with_a_band_is_warned_of(start, design, qsirs):
    simulator = {"meter": "analyser", "modulated": True}
    rig = start("visa", bandwidth_mhz=100, simulator=simulator, source={"power_dbm": 50})
    api.apply(rig.site.path, design, home=True)
    assert api.measure(rig.site.path).loss_db == pytest.approx(41, abs=1.5)
    assert "band_power" in qsirs("check", rig.site.path).out


@pytest.mark.parametrize("instrument", ["vna", "znb", "librevna"])
def test_a_network_analyser_follows_the_phase(start, design, instrument):
    rig = start("visa", simulator={"meter": instrument})
    api.home(rig.site.path)
    vna, fields = receiver(rig), []
    for phase_deg in (0, 90):
        api.apply(rig.site.path, design.phases_deg + phase_deg)
        fields.append(vna.read().field)
    vna.close()
    assert fields[1] / fields[0] == pytest.approx(1j, abs=0.02)


@pytest.mark.parametrize("mode", ["LTE", "SA", "NSA"])
@pytest.mark.parametrize("maker", MODEMS)
def test_a_modem_counts_only_its_own_cell(start, maker, mode):
    rig = start(maker, meter=hardware.meter(maker) | {"cell": CELL, "timeout_s": 30})
    (simulated,), modem = rig.modems.values(), receiver(rig)
    simulated.mode, simulated.cells = mode, [OTHER_CELL, None]
    assert modem.read().power_dbm == pytest.approx(rig.probe_dbm(), abs=1)
    assert f"cell {CELL}" in modem.identity and not simulated.cells
    modem.settings = modem.settings.model_copy(update={"timeout_s": 0.3})
    simulated.cells = [OTHER_CELL] * 999
    with pytest.raises(HardwareError, match=f"on cell {OTHER_CELL} .*not {CELL}|no answer"):
        modem.read()
    modem.close()


@pytest.mark.parametrize("kind", ["quectel", "mqtt"])
def test_a_level_from_before_the_move_is_not_used(start, kind):
    rig = start(kind, meter=hardware.meter(kind) | {"lag_s": 0.3})
    probe = receiver(rig)
    before_dbm = probe.read().power_dbm
    rig.weaken_probe(10)
    for simulated in rig.modems.values():
        simulated.lag_s = 0.29
        simulated.note_change()
    assert probe.read().power_dbm == pytest.approx(before_dbm - 10, abs=1.1)
    probe.close()


def test_a_retained_reading_is_no_reading(start):
    rig = start("mqtt")
    probe = receiver(rig)
    probe.read()
    probe.close()
    rig.switch_meter("offline")
    probe.settings = probe.settings.model_copy(update={"timeout_s": 0.2})
    with pytest.raises(HardwareError, match="nothing fresh came on lab/probe"):
        probe.read()
    probe.close()


@pytest.mark.parametrize(
    ("code", "told"),
    [
        ("exit('no SDR')", r"status 1 \(no SDR\)"),
        ("print('1,-37.42')", "field = 2"),
        ("print('-37,42')", "decimal comma"),
        ("print('nan')", "as a number"),
        ("print(3.5e9)", "more than 100 dBm"),
    ],
)
def test_a_program_that_gives_no_level_is_a_fault(tmp_path, code, told):
    settings = MeterSettings(driver="command", command=[sys.executable, "-c", code], timeout_s=60)
    with pytest.raises(HardwareError, match=told):
        make_receiver(settings, Surroundings(1e9, folder=tmp_path)).read()


def test_a_program_that_takes_the_averages_is_started_once(tmp_path):
    code = "import sys; print(sys.argv[1], file=open('calls', 'a')); print(-40)"
    for given in ({}, {"averages": 3}):
        command = [sys.executable, "-c", code, "{averages}"]
        settings = MeterSettings(driver="command", command=command, timeout_s=60, **given)
        make_receiver(settings, Surroundings(1e9, folder=tmp_path)).read()
    assert (tmp_path / "calls").read_text(encoding="utf-8").split() == ["1", "3"]


@pytest.mark.parametrize(
    ("lines", "field"),
    [(["{", '"rssi": -40', "}"], "rssi"), (["[", '{"rssi": -40}', "]"], "0.rssi")],
)
def test_a_program_may_print_json_over_many_lines(tmp_path, lines, field):
    code = f"import sys; sys.stdout.buffer.write({'\r\n'.join(lines).encode()})"
    command = [sys.executable, "-c", code]
    settings = MeterSettings(driver="command", command=command, field=field, timeout_s=60)
    reading = make_receiver(settings, Surroundings(1e9, folder=tmp_path)).read()
    assert reading.power_dbm == pytest.approx(-40)


def test_a_zeroing_that_returns_false_is_a_fault(tmp_path):
    code = "class R:\n    read_dbm = zero = lambda self: False\n"
    (tmp_path / "lab.py").write_text(code, encoding="utf-8")
    radio = make_receiver(MeterSettings(driver="lab.py:R"), Surroundings(1e9, folder=tmp_path))
    with pytest.raises(HardwareError, match=r"zero\(\) of lab.py:R returned False"):
        radio.zero()
    radio.close()


def test_a_modem_that_is_given_no_cell_says_so(start, qsirs):
    assert "Set `cell`" in qsirs("check", start("quectel").site.path, status=None).out


@needs_pty
def test_a_site_that_mixes_every_kind_commissions(qsirs_rig, tmp_path):
    kinds = ["native", "grbl", "feetech", "own"]
    link = hardware.ptys(tmp_path)
    panels = [hardware.panel(kind, kind, 4 * n, link=link) for n, kind in enumerate(kinds)]
    panels[0]["group_columns"] = 2
    probes = [
        {"azimuth_deg": azimuth_deg, "zenith_deg": zenith_deg, "distance_m": 20, "meter": meter}
        for azimuth_deg, zenith_deg, meter in [
            (0, 125, hardware.meter("visa") | {"dialect": "vna"}),
            (25, 110, hardware.meter("own")),
            (-15, 100, hardware.meter("visa") | {"dialect": "nrp"}),
        ]
    ]
    flaws = {"panel_offset_deg": 180, "seed": 3}
    rig = qsirs_rig(
        hardware.write(tmp_path, shape=(16, 4), panels=panels, probes=probes, simulator=flaws)
    )
    site = rig.site.path
    design = api.design(
        scenario(gap_db=0, surface={"columns": 16, "rows": 4}), site=site, report=False
    )
    api.apply(site, design, home=True)
    assert abs(api.measure(site).loss_db) > 2
    api.commission(site, report=False)
    api.apply(site, design)
    assert abs(api.measure(site).loss_db) < 0.5
