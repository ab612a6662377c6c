"""What a site keeps between commands: its records, its lock and its stop latch."""
