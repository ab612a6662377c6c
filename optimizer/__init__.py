"""Scenario to phases. Pure numerics: no ports, no clock, no printing."""
