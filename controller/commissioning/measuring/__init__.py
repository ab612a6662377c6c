"""Choosing configurations, and taking and keeping their readings."""
