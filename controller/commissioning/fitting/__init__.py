"""From readings to a calibration. Pure numerics: nothing here moves the surface."""
