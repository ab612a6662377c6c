"""The panel's side of the wire. Runs on MicroPython, and under the simulated panels."""
