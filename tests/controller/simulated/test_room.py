"""A site's room, and a scenario's, reach the simulator."""

import numpy as np
import pytest

from controller.designs import make_design
from controller.designs.scenarios import parse_scenario
from controller.simulated.demo.site import demo_rig
from controller.simulated.drawing import draw
from controller.simulated.sites import write_site
from controller.site import load_site
from simulators.rig import Rig, RigSettings

MOUNTING = {"position_m": [0, 0, 2], "heading_deg": 20, "tilt_deg": 5}
ROOM = {
    "floor": "concrete",
    "ceiling": "foam",
    "height_m": 3,
    "walls": [{"path_m": [[2, 9], [20, 9], [20, -9]], "material": "brick", "height_m": 2.5}],
    "pillars": [{"position_m": [12, 0], "size_m": [1, 1], "material": "metal"}],
    "materials": [{"name": "foam", "permittivity": 1.1}],
}
ANGLES = dict.fromkeys(["azimuth_deg", "zenith_deg", "distance_m", "plane_wave"])
PROBE_M = [9, 5, 1.5]


def rig_with(folder, **tables):
    source = ANGLES | {"position_m": [9, -4, 2], "power_dbm": 20}
    probe = ANGLES | {"position_m": PROBE_M, "cable_loss_db": 0} | tables.pop("probe", {})
    path = write_site(folder, surface=MOUNTING, motors=None, source=source, probe=probe, **tables)
    return Rig(draw(load_site(path)), RigSettings(), motors=False)


@pytest.mark.parametrize("tables", [{}, {"room": ROOM, "probe": {"polarization": "slant"}}])
def test_the_truth_at_the_probes_place_is_what_the_meter_gets(tmp_path, tables):
    rig = rig_with(tmp_path, bandwidth_mhz=200, **tables)
    like_the_probe = {"gain_db": 14.5, "polarization": rig.world.probe.polarization}
    metered_dbm = 10 * np.log10(rig.world.received_w(rig.positions())) + 30
    assert rig.received_dbm(PROBE_M, **like_the_probe) == pytest.approx(metered_dbm)
    assert 0.001 < abs(rig.received_dbm(PROBE_M, band=True, **like_the_probe) - metered_dbm) < 20


def test_a_metal_pillar_is_dark_inside_and_the_probe_stays_above_the_floor(tmp_path):
    rig = rig_with(tmp_path, room=ROOM)
    inside_dbm, behind_the_surface_dbm = rig.received_dbm([[12, 0, 1], [-3, 0, 1]])
    assert inside_dbm < -200 < -60 < behind_the_surface_dbm
    with pytest.raises(ValueError, match="between the floor and the ceiling"):
        rig.move_probe(0, 140, 20)
    with pytest.raises(ValueError, match="three numbers"):
        rig.received_dbm([1, 2])


def test_a_site_without_the_new_keys_reads_as_it_always_did(tmp_path):
    drawing = draw(load_site(write_site(tmp_path, motors=None)))
    rig = Rig(drawing, RigSettings(imperfect=True, probe_error_deg=1, seed=3), motors=False)
    assert rig.gain_db() == pytest.approx(23.012898247697922, abs=1e-9)
    with pytest.raises(ValueError, match="no plan"):
        rig.received_dbm(PROBE_M)


@pytest.mark.parametrize("element", [{"handedness": "left"}, {"element": "table"}])
def test_the_demo_builds_the_scenarios_room(tmp_path, element):
    grid = {"columns": 6, "rows": 4, "panel_columns": 3, "panel_rows": 2, "gap_mm": 9}
    tables = {
        "frequency_ghz": 3.5,
        "bandwidth_mhz": 100,
        "surface": MOUNTING | grid | element | {"leak_db": -15, "spacing_mm": 40},
        "source": {"position_m": [9, -4, 2], "power_dbm": 0, "gain_db": 9, "polarization": "slant"},
        "receiver": {"polarization": "horizontal"},
        "room": ROOM,
        "floor": [{"polygon_m": [[8, 4], [10, 4], [10, 6], [8, 6]]}],
    }
    scenario = parse_scenario(tables, tmp_path / "scenario.toml")
    with demo_rig(make_design(scenario, "hall"), "serial") as rig:
        site, drawing = rig.site, rig.world.drawing
    assert (site.room, site.pose, site.aperture) == (
        scenario.room,
        scenario.pose,
        scenario.aperture,
    )
    assert len(drawing.mounts) == 4
    assert len(drawing.room.slabs) == 8
    assert (drawing.source.polarization, drawing.probe.polarization) == ("slant", "horizontal")
    assert (drawing.bandwidth_hz, drawing.leak_db) == (100e6, -15)
    assert drawing.right_handed == (scenario.surface.handedness == "right")
    assert site.element.kind == scenario.surface.element
    np.testing.assert_allclose(drawing.pose.place_m(drawing.probe), PROBE_M)
