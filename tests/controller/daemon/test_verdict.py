import pytest

from controller.daemon.config.settings import DaemonSettings
from controller.daemon.control.verdicts import judge
from controller.station.results import Measurement


def verdict_of(measured_db, predicted_db, below_floor=False):
    return judge(
        Measurement(0.0, measured_db, below_floor, predicted_db, beam_db=66.0), DaemonSettings()
    )


@pytest.mark.parametrize(
    ("measured_db", "predicted_db", "verdict"),
    [
        (67.0, 67.0, "good"),
        (72.0, 67.0, "good"),
        (65.6, 67.0, "good"),
        (65.4, 67.0, "marginal"),
        (64.1, 67.0, "marginal"),
        (63.9, 67.0, "short"),
        (-300.0, 67.0, "short"),
        # On the beam's skirt a few dB mean little, but a vanished signal still shows.
        (56.0, 60.0, "marginal"),
        (20.0, 57.0, "short"),
        # In a sidelobe or a null no reading condemns the beam, and none proves it.
        (10.0, 50.0, "outside"),
        (50.0, 50.0, "outside"),
        (45.0, 10.0, "outside"),
    ],
)
def test_a_reading_is_judged_against_the_beams_level(measured_db, predicted_db, verdict):
    assert verdict_of(measured_db, predicted_db) == verdict


@pytest.mark.parametrize(
    ("floor_db", "predicted_db", "verdict"),
    [
        (20.0, 67.0, "silent"),
        (57.0, 67.0, "short"),
        (70.0, 67.0, "silent"),
        (45.0, 40.0, "outside"),
    ],
)
def test_the_noise_floor_is_only_an_upper_bound(floor_db, predicted_db, verdict):
    assert verdict_of(floor_db, predicted_db, below_floor=True) == verdict
