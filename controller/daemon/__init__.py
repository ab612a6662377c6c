"""The daemon: follows the schedule, checks the beam with the meter, and serves the live page."""
