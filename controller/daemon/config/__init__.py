"""What the daemon reads from the site file: its settings, its beams and their times."""
