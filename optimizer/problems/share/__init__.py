"""A share of a floor plan: in a room, over a band, or on channels from another tool."""
