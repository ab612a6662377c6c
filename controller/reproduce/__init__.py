"""The paper's figures and table, redrawn from designs made on the spot."""
