import pytest

from optimizer.model.levels import Levels
from optimizer.problems.angles.design import design
from tests.optimizer.scenarios import box, plain_score, scenario

HEAD_ON = {"azimuth_deg": 0, "zenith_deg": 90}
OBLIQUE = {"azimuth_deg": -30, "zenith_deg": 70}


@pytest.mark.parametrize(
    ("case", "levels", "under_ceiling_db"),
    [
        (scenario(28, 20, box(10, 50, 95, 125), None, source=OBLIQUE), Levels.uniform(2), 6.5),
        (
            scenario(20, 20, box(-20, 20, 78, 102), None, source=HEAD_ON),
            Levels([20, 160], [1, 0.7]),
            8.5,
        ),
    ],
)
def test_a_target_that_overlaps_its_mirror_image_has_no_nulls(case, levels, under_ceiling_db):
    found = design(case, levels=levels)
    gain_db, _ = plain_score(case, levels.values[levels.nearest(found.phases_deg)])
    assert gain_db > found.score.ceiling_db - under_ceiling_db
    assert not found.warnings
