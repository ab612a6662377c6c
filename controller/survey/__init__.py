"""Coverage at many points, measured or imported, against its prediction."""
