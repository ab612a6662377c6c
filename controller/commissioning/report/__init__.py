"""What a run found, for programs, for the terminal and as a page."""
