"""The methods of Jiang et al., "Quasi-Static IRS: 3D Shaped Beamforming", and their baselines."""
