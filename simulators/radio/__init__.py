"""The simulator's own physics. It shares no formula with the optimizer or the drivers."""
