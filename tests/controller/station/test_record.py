"""What the site claims to know, after failures, edits and moves by someone else."""

import asyncio
import math
import shutil
import threading
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from controller import api
from controller.site import load_site
from controller.state.lock import SiteLock
from controller.station import Station
from controller.station.motors.fleet import PanelsError
from drivers.panels import UnreachableError
from drivers.panels.native.panel import NativePanel
from tests.controller.station.bench import (
    edit_site,
    kill,
    outcomes,
    random_design,
    scenario,
    wait_until,
    with_station,
    worst_error_deg,
)
from tests.optimizer.problems.floor.plans import plan, plan_data


def test_a_panel_moved_by_someone_else_is_not_measured_as_the_design(rig, beam, qsirs):
    api.apply(rig.site, beam)
    other = shutil.copy(rig.site.path, rig.site.path.with_name("other.toml"))
    api.home(other, ["P2"])
    assert "panel P2: it is no longer" in qsirs("measure", rig.site.path, status=1).err
    assert "not every panel is still there" in qsirs("status", rig.site.path).out
    qsirs("apply", rig.site.path)
    qsirs("measure", rig.site.path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[motors]", '[element]\nhandedness = "left"\n[motors]'),
        ('id = "P2"', 'id = "P2"\norientation_deg = 90'),
    ],
)
def test_an_edit_of_the_geometry_ends_the_design_in_force(rig, beam, qsirs, old, new):
    api.apply(rig.site, beam)
    edit_site(rig, "takeup_steps = 24", "takeup_steps = 30")
    assert api.measure(rig.site.path).design == "beam"
    edit_site(rig, old, new)
    assert api.measure(rig.site.path).design is None
    assert "before the site file was changed" in qsirs("status", rig.site.path).out


def test_a_renamed_panel_is_a_hardware_error(rig, beam, qsirs):
    api.apply(rig.site, beam)
    edit_site(rig, 'id = "P1"', 'id = "Q1"')
    assert "panel P1 answers" in qsirs("measure", rig.site.path, status=1).err


def test_a_failed_stage_leaves_the_old_design_in_force(rig, beam, monkeypatch):
    api.apply(rig.site, beam)
    stage = NativePanel.stage

    async def flaky(panel, *order):
        if panel.id == "P2":
            raise UnreachableError(panel.device, "no answer", "")
        await stage(panel, *order)

    with monkeypatch.context() as patch:
        patch.setattr(NativePanel, "stage", flaky)
        for seed in range(3):
            with pytest.raises(PanelsError, match="Nothing was moved"):
                api.apply(rig.site, random_design(rig.site, seed))
    assert worst_error_deg(rig, beam) < 0.5
    assert api.measure(rig.site).design == "beam"


def test_applying_again_mends_the_sites_damaged_copy_of_a_design(rig, beam):
    api.apply(rig.site, beam)
    [copy] = (rig.site.state_dir / "applied").glob("*/phases.csv")
    copy.write_bytes(b"")
    api.apply(rig.site, beam)
    assert api.measure(rig.site).design == "beam"


def test_a_bare_apply_means_the_design_that_was_refused(qsirs_rig, beam, qsirs):
    rig = qsirs_rig()
    assert "not homed" in qsirs("apply", rig.site.path, beam, status=1).err
    qsirs("apply", rig.site.path, "--home")
    assert worst_error_deg(rig, beam) < 0.5


def test_a_panel_that_dies_after_a_killed_move_is_not_taken_to_stand_where_it_was(
    rig, beam, mid_move
):
    kill(mid_move)
    rig.clock.speed = math.inf
    wait_until(lambda: not rig.moving)
    rig.unplug("P3")
    api.apply(rig.site, beam, without=["P3"])
    assert with_station(rig, _known) == ["P1", "P2", "P4"]


async def _known(station):
    return list(station.positions)


def test_a_failed_panel_is_not_said_to_be_on_target(rig, beam, qsirs):
    api.apply(rig.site, beam)
    rig.swap_cables("P1", "P2")
    panels = qsirs("status", rig.site.path, "--json", status=1).json["panels"]
    assert [panel["on_target"] for panel in panels] == [None, None, True, True]


def test_a_panel_without_motor_power_fails_instead_of_being_designed_around(rig, beam, qsirs):
    for motor in range(16):
        rig.stick("P2", motor)
    rig.slip("P2", 300)
    assert "P2: none of its motors found home" in qsirs("home", rig.site.path, status=1).err
    assert "none of its motors" in qsirs("check", rig.site.path, status=1).out
    refused = qsirs("apply", rig.site.path, beam, status=1).err
    assert "P2: none of its motors" in refused and "`--without P2`" in refused
    for motor in range(1, 16):
        rig.free("P2", motor)
    qsirs("home", rig.site.path, status=3)
    assert outcomes(qsirs, rig)[-1] == ("home", "short")


def test_no_panel_is_homed_for_a_move_that_a_dead_one_forbids(qsirs_rig, beam):
    rig = qsirs_rig()
    rig.unplug("P2")
    before, design = rig.weights(), api.load_design(beam)
    with pytest.raises(PanelsError, match="Nothing was moved"):
        with_station(rig, lambda station: station.apply(design, home=True), dead=["P2"])
    assert np.array_equal(rig.weights(), before)


def test_a_sidelobe_without_a_design_is_no_shortfall(rig, qsirs):
    rig.weaken_probe(6)
    result = qsirs("measure", rig.site.path, "--json").json
    assert result["predicted_db"] - result["measured_db"] > 3 > result["loss_db"]


def test_a_gain_far_above_its_prediction_is_doubted(rig, beam, qsirs):
    api.apply(rig.site, beam)
    assert not qsirs("measure", rig.site.path).err
    rig.weaken_probe(-6)
    assert "link budget" in qsirs("measure", rig.site.path).err


def test_a_reading_outside_the_beam_is_said_to_prove_little(qsirs_rig, beam, qsirs):
    rig = qsirs_rig(probe={"azimuth_deg": 60, "zenith_deg": 70})
    qsirs("apply", rig.site.path, beam, "--home")
    assert "outside this beam" in qsirs("measure", rig.site.path).err


def test_a_floors_beam_is_judged_at_the_probes_distance(qsirs_rig):
    floor = plan(8)
    near, source = floor.point(3.2, 0), floor.source_point
    rig = qsirs_rig(probe=vars(near), source=vars(source) | {"plane_wave": False, "gain_db": 10})
    api.home(rig.site)
    api.apply(rig.site, design := api.design(plan_data(8)))
    nearer_db = 20 * math.log10(floor.centre_m / near.distance_m)
    assert api.measure(rig.site).beam_db == pytest.approx(design.score.gain_db - nearer_db)


def test_nobody_is_told_to_wait_for_the_daemon_to_end(tmp_path):
    with SiteLock(tmp_path, "daemon"), pytest.raises(api.RunError, match="End it first"):
        SiteLock(tmp_path, "measure", 0).__enter__()


def test_a_writer_outwaits_a_status_that_is_held_up(tmp_path):
    with ExitStack() as status:
        status.enter_context(SiteLock(tmp_path, "status"))
        threading.Timer(0.5, status.close).start()
        with SiteLock(tmp_path, "apply", 0.1), pytest.raises(api.RunError, match="qsirs apply"):
            SiteLock(tmp_path, "home", 0.1).__enter__()


def test_two_site_files_that_race_for_the_same_panels_never_both_win(rig, monkeypatch):
    # As on two computers, which know nothing of each other's locks.
    monkeypatch.setattr(SiteLock, "_claim_panels", lambda _: None)
    other = load_site(shutil.copy(rig.site.path, rig.site.path.with_name("other.toml")))
    both_staged, commit = asyncio.Barrier(2), NativePanel.commit

    async def commit_together(panel):
        await both_staged.wait()
        await commit(panel)

    async def move(site, steps):
        async with Station(site, "test") as station:
            with suppress(PanelsError):
                await station.move({"P1": np.full(16, steps)})
                return steps

    async def race():
        return await asyncio.gather(move(rig.site, 100), move(other, 200))

    monkeypatch.setattr(NativePanel, "commit", commit_together)
    [won] = filter(None, asyncio.run(race()))
    assert rig.positions()["P1"].tolist() == [won] * 16


def test_the_api_refuses_to_design_for_another_surface(rig):
    with pytest.raises(api.InputError, match="the site has 8"):
        api.design(scenario(size=4), site=rig.site)
