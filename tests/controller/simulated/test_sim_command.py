import json
import socket

import numpy as np
import pytest

from controller.errors import InputError
from controller.files.phases import format_phases, read_phases
from controller.simulated import write_site
from controller.simulated.actions import perform, truth
from controller.site import load_site
from drivers.meters.visa.meter import VisaMeter


def test_another_process_moves_the_probe_and_injects_faults(qsirs, qsirs_background, tmp_path):
    path = write_site(tmp_path, link="mixed", simulator={"seed": 1})
    site = load_site(path)
    assert "no simulator is running" in qsirs("sim", path, "--do", "truth", status=1).err
    running = qsirs_background("sim", path, "--imperfect", "--seed", 7).wait_for("ready")
    assert "imperfect" in running.output
    assert "seed 7" in running.output

    actions = ["probe -5 120 12", "unplug p2", "stick P3 5", "broker off", "broker on"]
    state = qsirs("sim", path, *(f"--do={action}" for action in actions), "--json").json
    assert state["probe"] == pytest.approx({"azimuth_deg": -5, "zenith_deg": 120, "distance_m": 12})
    assert [panel["plugged"] for panel in state["panels"]] == [True, False, True, True]
    assert 5 in state["panels"][2]["stuck"]
    with VisaMeter(site.meter, site.surroundings(site.all_probes[0])) as meter:
        assert meter.read().power_dbm == pytest.approx(state["received_dbm"], abs=0.5)
        assert "transmitter is off" in qsirs("sim", path, "--do", "transmitter off").out
        assert meter.read().below_floor

    assert "Did you mean unplug?" in qsirs("sim", path, "--do", "unplg P1", status=2).err
    assert "has motors" in qsirs("sim", path, "--set", "any.csv", status=2).err
    assert "for starting" in qsirs("sim", path, "--do", "truth", "--seed", 2, status=2).err
    assert "running already" in qsirs("sim", path, status=1).err

    endpoint = json.loads((site.state_dir / "simulator.json").read_text("utf-8"))
    with socket.create_connection(("127.0.0.1", endpoint["port"])) as line:
        line.sendall(b'{"token": "guess", "do": ["replug P2"], "set": null, "phases": false}\n')
        assert line.recv(1) == b""
    assert "unplugged: P2" in qsirs("sim", path, "--do", "truth").out
    assert running.stop() == 0
    assert not (site.state_dir / "simulator.json").exists()


def test_a_surface_without_motors_is_set_from_a_file(qsirs, qsirs_background, tmp_path):
    path = write_site(tmp_path, motors=None)
    phases_deg = np.arange(64.0).reshape(8, 8) * 5 + 1
    (tmp_path / "in.csv").write_text(format_phases(phases_deg), "utf-8")
    running = qsirs_background("sim", path).wait_for("ready")
    qsirs("sim", path, "--set", tmp_path / "in.csv", "--phases-to", tmp_path / "out.csv")
    np.testing.assert_allclose(read_phases(tmp_path / "out.csv", (8, 8)), phases_deg)
    np.save(tmp_path / "in.npy", np.radians([0 * phases_deg, phases_deg]))
    form = "--unit", "rad", "--layout", "columns", "--pick", 2
    qsirs("sim", path, "--set", tmp_path / "in.npy", "--phases-to", tmp_path / "out.npy", *form)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), np.radians(phases_deg))
    assert "no motors" in qsirs("sim", path, "--do", "reset P1", status=2).err

    running.process.kill()
    running.process.wait()
    assert "no simulator is running" in qsirs("sim", path, "--do", "truth", status=1).err


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("", "no such action"),
        ("probe 1 2", "number of arguments"),
        ("drift P1 nan", "not a number"),
        ("unplug P9", "not one of P1, P2"),
        ("stick P1 16", "0 to 15"),
        ("meter off", "online, offline, silent"),
        ("lines drop 2", "from 0 to 1"),
    ],
)
def test_a_bad_action_stops_all_before_any_is_done(qsirs_rig, line, problem):
    rig = qsirs_rig()
    with pytest.raises(InputError, match=problem):
        perform(rig, ["transmitter off", line])
    assert truth(rig)["received_dbm"] is not None


def test_actions_reach_the_rig(qsirs_rig):
    rig = qsirs_rig()
    perform(rig, ["speed 0", "lines all 0.1", "swap P1 P2", "reading late", "probe-loss 3"])
    assert (rig.clock.speed, list(rig.meter.faults)) == (0, ["late"])
    assert rig.world.standing().loss_db == 3
    assert (rig.cables["P1"].panel.id, rig.cables["P4"].faults.garble) == ("P2", 0.1)
    for line, problem in [("probe 95 120 5", "in front"), ("broker off", "no embedded broker")]:
        with pytest.raises(InputError, match=problem):
            perform(rig, [line])
