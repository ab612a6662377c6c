"""The bench at work: moves, readings and turns of the table."""
