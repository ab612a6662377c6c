"""From sheets to a reading, with the simulator's own physics in between."""

import pytest

from controller.designs import make_design, save_design
from controller.simulated import simulate, write_site
from tests.controller.assembly.building import rebuild, scenario


@pytest.mark.parametrize(("mistake", "status"), [(False, 0), (True, 3)])
def test_a_surface_built_from_its_sheets_measures_as_predicted(qsirs, tmp_path, mistake, status):
    site, design = write_site(tmp_path, motors=None), tmp_path / "design"
    save_design(make_design(scenario((8, 8), 2), "hall", method="focused"), design)
    qsirs("assemble", design, "--site", site, "--tiles", "mirror")
    built_deg = rebuild(design / "assembly", (8, 8))
    with simulate(site) as rig:
        # Copying the sheets from behind swaps left and right.
        rig.set_by_hand(built_deg[::-1] if mistake else built_deg)
        qsirs("apply", site, design)
        reading = qsirs("measure", site, "--json", status=status).json
    assert (abs(reading["measured_db"] - reading["predicted_db"]) < 0.5) != mistake
