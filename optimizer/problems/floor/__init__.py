"""Sites in metres: spherical waves and path loss between a source, the surface and a floor plan."""
