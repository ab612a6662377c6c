"""GRBL 1.1, grblHAL and FluidNC: each axis of one or more boards is a motor."""
