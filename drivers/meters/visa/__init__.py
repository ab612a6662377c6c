"""Power meters and spectrum analysers, through VISA."""
