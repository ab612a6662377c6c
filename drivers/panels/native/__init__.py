"""The controller's side of the qsirs panel protocol, on any link."""
