"""Feetech STS and SMS servos on one serial bus."""
