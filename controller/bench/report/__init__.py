"""What a run found, as text, files and a page."""
