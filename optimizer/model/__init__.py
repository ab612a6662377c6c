"""What a surface does: its geometry, its elements and the channel through it."""
