"""Divide and assemble: sheets and a bill of materials for a surface that is set by hand."""
