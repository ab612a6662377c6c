"""The order of readings and fits in a commissioning and in a refresh."""
