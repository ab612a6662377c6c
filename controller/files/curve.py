"""An element's measured curve from setting to phase and loss."""

from pathlib import Path

import numpy as np

from controller.files.table import read_table
from drivers.elements import Curve

# A passive element has no gain, but a measurement of a lossless one can show a little.
MAX_GAIN_DB = 0.5


def read_curve(path: Path) -> Curve:
    """Read the columns setting, phase_deg and (optional) loss_db, with the rows in any order."""
    table = read_table(path, ("setting", "phase_deg"), ("loss_db",))
    settings, phases_deg = table.floats("setting"), table.floats("phase_deg")
    loss_db = table.floats("loss_db") if "loss_db" in table else np.zeros(len(table))
    for index in np.flatnonzero(loss_db < -MAX_GAIN_DB):
        problem = f"loss_db is {loss_db[index]:g}, which would be a gain"
        remedy = "Write losses as positive numbers: an S11 of -1.5 dB is a loss of 1.5."
        raise table.error(int(index), problem, remedy)
    order = np.argsort(settings, kind="stable")
    for at in np.flatnonzero(np.diff(settings[order]) == 0):
        first, second = int(order[at]), int(order[at + 1])
        problem = f"setting {settings[first]:g} is repeated from line {table.lines[first]}"
        raise table.error(second, problem, "Give each setting one line only.")
    if np.ptp(phases_deg) == 0:
        remedy = "Give at least two settings with different phases."
        raise table.error(0, "the curve has only one phase", remedy)
    return Curve(settings[order], phases_deg[order], loss_db[order])
