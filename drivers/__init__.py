"""Phases to steps to the wire, and meter readings to dBm. Knows nothing about beams."""
