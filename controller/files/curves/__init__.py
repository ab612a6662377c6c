"""An element's reflection against its setting: our own table, HFSS, CST and Touchstone."""

from controller.files.curves.choosing import Choice
from controller.files.curves.sweep import Sweep, read_sweep

__all__ = ["Choice", "Sweep", "read_sweep"]
