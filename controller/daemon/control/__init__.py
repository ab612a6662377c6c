"""The control loop: what should be in force, whether it is, and what to do if not."""
