"""Targets in azimuth and zenith, in the far field."""
