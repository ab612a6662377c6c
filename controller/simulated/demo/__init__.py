"""The whole loop, from a scenario to a measured gain, on a simulated rig."""
