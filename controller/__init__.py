"""Site file, stored state, moves, commissioning, daemon, reports and command line."""
