import numpy as np
import pytest

from optimizer.model.aperture import Aperture
from optimizer.problems.starts import transport_phases


@pytest.mark.parametrize("side", [64, 512], ids=["coarse", "fine"])
def test_the_transport_map_shares_its_rays_as_the_power_is_shared(side):
    u, v = np.reshape(np.meshgrid(np.linspace(-0.6, 0.6, 90), np.linspace(-0.7, 0, 60)), (2, -1))
    power = np.where(u > 0, 3.0, 1.0)
    phases = transport_phases(Aperture(side, side, 0.5, 0.5, 4.0, 3.5e9), u, v, power)
    rays_u, rays_v = (-np.diff(phases, axis=axis) / np.pi for axis in (0, 1))
    assert np.mean(rays_u > 0) == pytest.approx(0.75, abs=0.03)
    assert np.quantile(rays_v, [0.1, 0.9]) == pytest.approx([-0.63, -0.07], abs=0.02)
