"""Walls, pillars and floors from a drawing, and the picture that lies under a map."""

from controller.files.plans.expand import expand_plans
from controller.files.plans.picture import read_picture

__all__ = ["expand_plans", "read_picture"]
