"""A served site, driven through the real drivers."""

import asyncio
import socket
import subprocess
import sys

import numpy as np
import pytest

from controller.errors import InputError, RunError
from controller.simulated import simulate, write_site
from controller.site import load_site
from controller.station import Station
from controller.station.motors.mapping import panel_targets
from drivers.errors import HardwareError
from drivers.meters.visa.meter import VisaMeter
from tests.mosquitto import Mosquitto

PHASES_DEG = np.random.default_rng(1).integers(0, 16, (8, 8)) * 22.5


def drive(rig, phases_deg=PHASES_DEG):
    async def run():
        async with Station(rig.site, "test") as station:
            await station.home()
            positions = await station.locate(rig.site.panel_ids())
            await station.move(panel_targets(rig.site, phases_deg, positions))
            return await station.measure()

    return asyncio.run(run())


def error_deg(rig):
    return np.degrees(np.angle(rig.weights() / np.exp(1j * np.radians(PHASES_DEG))))


@pytest.mark.parametrize("link", ["serial", "pty", "mqtt"])
def test_the_surface_takes_the_phases_and_the_meter_sees_them(qsirs_rig, link):
    rig = qsirs_rig(link=link, simulator={"backlash_percent": 0.5, "background_db": 300})
    result = drive(rig)
    assert np.abs(error_deg(rig)).max() < 1e-6
    assert result.predicted_db == pytest.approx(rig.gain_db(), abs=1e-6)
    assert result.measured_db == pytest.approx(rig.gain_db(), abs=0.1)


def test_panels_return_to_the_embedded_broker_after_a_restart(qsirs_rig):
    rig = qsirs_rig(link="mqtt")
    rig.switch_broker(False)
    rig.switch_broker(True)
    drive(rig)
    assert np.abs(error_deg(rig)).max() < 1e-6


def test_a_named_broker_is_joined_instead_of_started(qsirs_rig, tmp_path):
    with Mosquitto(tmp_path) as broker:
        rig = qsirs_rig(link="mqtt", mqtt={"host": "127.0.0.1", "port": broker.port})
        drive(rig)
    assert not rig.has_broker
    assert np.abs(error_deg(rig)).max() < 1e-6


def test_turned_panels_trim_and_a_left_hand_come_out_right(qsirs_rig, tmp_path):
    (tmp_path / "trim.csv").write_text("column,row,direction,zero_deg\n1,6,-1,45\n", "utf-8")
    panels = [
        {"id": name, "column": 0, "row": row, "columns": 8, "rows": 4, "link": "mqtt", **more}
        for name, row, more in [
            ("a", 0, {"orientation_deg": 90}),
            ("b", 4, {"orientation_deg": 270, "direction": -1}),
        ]
    ]
    element = {"handedness": "left", "trim": tmp_path / "trim.csv"}
    rig = qsirs_rig(link="mqtt", panels=panels, element=element)
    drive(rig)
    assert np.abs(error_deg(rig)).max() < 1e-6


def test_a_table_element_reflects_with_its_loss(qsirs_rig, tmp_path):
    (tmp_path / "curve.csv").write_text("setting,phase_deg,loss_db\n0,0,0\n1,150,3\n2,300,1\n")
    element = {"kind": "table", "table": tmp_path / "curve.csv", "steps_per_unit": 300}
    rig = qsirs_rig(element=element, simulator={"background_db": 300})
    result = drive(rig, np.full((8, 8), 150.0))
    np.testing.assert_allclose(rig.weights(), 10 ** (-3 / 20) * np.exp(1j * np.radians(150)))
    assert result.predicted_db == pytest.approx(rig.gain_db(), abs=1e-6)


def test_backlash_shows_without_take_up(qsirs_rig):
    rig = qsirs_rig(motors={"takeup_steps": 0}, simulator={"backlash_percent": 0.5})
    drive(rig)
    assert np.abs(error_deg(rig)).max() == pytest.approx(0.005 * 720, abs=0.4)


def test_stuck_motors_are_the_elements_off_target(qsirs_rig):
    rig = qsirs_rig(simulator={"stuck_percent": 5})
    drive(rig)
    assert rig.stuck().sum() == 3
    np.testing.assert_array_equal(np.abs(error_deg(rig)) > 0.01, rig.stuck())


def test_homing_repairs_a_slip_but_not_a_drift(qsirs_rig):
    rig = qsirs_rig()
    drive(rig)
    rig.slip("P1", 128)
    rig.drift("P4", 30)
    np.testing.assert_allclose(error_deg(rig)[::4, ::4], [[45, 0], [0, 30]], atol=1e-6)
    drive(rig)
    np.testing.assert_allclose(error_deg(rig)[::4, ::4], [[0, 0], [0, 30]], atol=1e-6)


def test_a_surface_set_by_hand_and_the_faults_of_its_radio_link(qsirs_rig):
    rig = qsirs_rig(motors=None, meter={"dialect": "nrp"}, simulator={"noise_db": 0})
    site = rig.site
    focus = site.aperture.leg(site.source.point) * site.aperture.leg(site.probe.point)
    rig.set_by_hand(-np.degrees(np.angle(focus)))
    with VisaMeter(site.meter, site.surroundings(site.all_probes[0])) as meter:
        assert "NRP" in meter.identity
        focused_dbm = meter.read().power_dbm
        assert focused_dbm == pytest.approx(-5, abs=0.55)
        assert focused_dbm - site.budget_dbm(site.probe) == pytest.approx(rig.gain_db(), abs=0.01)
        rig.weaken_probe(30)
        assert meter.read().power_dbm == pytest.approx(focused_dbm - 30, abs=0.01)
        rig.weaken_probe(0)
        rig.move_probe(0, 125, 40)
        assert meter.read().power_dbm == pytest.approx(focused_dbm - 6.02, abs=0.05)
        rig.switch_transmitter(False)
        assert meter.read().below_floor
        rig.switch_meter("offline")
        with pytest.raises(HardwareError):
            meter.read()


def test_a_misspelt_fault_is_refused(qsirs_rig):
    rig = qsirs_rig(motors=None)
    for inject in (rig.switch_meter, rig.spoil_readings, rig.switch_transmitter, rig.switch_broker):
        with pytest.raises(ValueError, match="'off' is not one of"):
            inject("off")
    with pytest.raises(ValueError, match="drop is 10"):
        rig.spoil_lines(drop=10)
    with pytest.raises(ValueError, match="columns and rows"):
        qsirs_rig(panel_shape=(0, 4))


def test_panels_tile_a_surface_of_any_shape(tmp_path):
    site = load_site(write_site(tmp_path, shape=(13, 1), panel_shape=(6, 6), name='a "b" \\ é'))
    assert [(p.column, p.columns) for p in site.panels] == [(0, 4), (4, 4), (8, 5)]
    assert site.name == 'a "b" \\ é'


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"simulator": {"sead": 1}}, "seed"),
        ({"simulator": {"backwards": ["P9"]}}, r"line \d+, simulator.backwards: there is no panel"),
        ({"simulator": {"speed": 0}}, "speed"),
        ({"meter": {"resource": "USB0::1::2::3::INSTR"}}, "no meter can be simulated"),
        ({"link": "mqtt", "mqtt": {"tls": True}}, "no TLS"),
    ],
)
def test_what_cannot_be_simulated_is_refused(qsirs_rig, tables, message):
    with pytest.raises(InputError, match=message):
        qsirs_rig(**tables)


@pytest.mark.parametrize("link", ["/dev/ttyACM9", "COM3", "socket://127.0.0.1:99999"])
def test_a_real_port_is_never_served(qsirs_rig, link):
    panel = {"id": "a", "column": 0, "row": 0, "columns": 8, "rows": 8, "link": link}
    with pytest.raises(InputError, match="no panel can be simulated"):
        qsirs_rig(panels=[panel])


def test_a_busy_port_is_named_and_the_others_are_released(tmp_path):
    site = load_site(write_site(tmp_path))
    port = int(site.panels[2].link.rpartition(":")[2])
    with (
        socket.create_server(("127.0.0.1", port)),
        pytest.raises(HardwareError, match=f"P3.*{port}"),
        simulate(site),
    ):
        pass
    with simulate(site), pytest.raises(RunError, match="running already"), simulate(site):
        pass


def test_the_plugin_costs_other_projects_nothing():
    code = "import sys, controller.simulated.plugin; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code], check=False).returncode == 0
