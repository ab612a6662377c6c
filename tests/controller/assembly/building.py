"""Designs with chosen phases, and a builder who has only the sheets to go by."""

import csv
import re
from xml.etree import ElementTree

import numpy as np

from controller.designs import assess_phases, save_design
from controller.simulated import write_site
from optimizer.problems.angles.scenario import Scenario

CURVE = {100: -150.0, 220: -70.0, 470: 15.0, 1000: 80.0, 2200: 125.0}


def scenario(shape, bits=None):
    return Scenario(
        frequency_ghz=3.5,
        surface={
            "columns": shape[0],
            "rows": shape[1],
            "spacing_wavelengths": 0.5,
            "element_gain_db": 4,
            "phase_bits": bits,
        },
        source={"azimuth_deg": -45, "zenith_deg": 144, "gain_db": 14.5},
        target={"azimuth_deg": (-5, 5), "zenith_deg": (120, 130)},
        sidelobes={"zenith_deg": (120, 130)},
    )


def write_design(folder, phases_deg, bits=None, levels=None, name="hall"):
    design = assess_phases(scenario(phases_deg.shape, bits), name, phases_deg % 360, levels=levels)
    save_design(design, folder)
    return folder


def random_phases(shape, bits=None, seed=0):
    random = np.random.default_rng(seed)
    if bits is None:
        return random.uniform(0, 360, shape).round(4)
    return random.integers(2**bits, size=shape) * 360 / 2**bits


def table_site(folder, **element):
    rows = "".join(f"{ohms},{phase},{ohms / 2000}\n" for ohms, phase in CURVE.items())
    (folder / "curve.csv").write_text("setting,phase_deg,loss_db\n" + rows, encoding="utf-8")
    table = {"kind": "table", "table": "curve.csv", "handedness": None, "steps_per_turn": None}
    return write_site(folder, motors=None, element=table | element)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def rebuild(folder, shape, sign=1):
    """The phases of a surface built from the bill and the list of tiles, by the physics alone."""
    patterns = {
        row["pattern"]: float(row["phase_deg"]) for row in read_csv(folder / "materials.csv")
    }
    phases_deg = np.full(shape, np.nan)
    for row in read_csv(folder / "tiles.csv"):
        if row["setting"]:
            phase_deg = np.interp(float(row["setting"]), list(CURVE), list(CURVE.values()))
        else:
            phase_deg = patterns[row["pattern"]] + 180 * (row["mirrored"] == "True")
        phases_deg[int(row["column"]), int(row["row"])] = phase_deg + sign * 2 * float(
            row["turn_deg"]
        )
    return phases_deg


def printed_labels(folder):
    """What the sheets show at each (column, row), going by the numbers along their edges."""
    page, labels = (folder / "sheets.html").read_text(encoding="utf-8"), {}
    for drawing in re.findall(r'<svg class="grid".*?</svg>', page, re.DOTALL):
        grid = ElementTree.fromstring(drawing)
        edge = [(float(t.get("x")), float(t.get("y")), int(t.text)) for t in grid.findall("text")]
        columns = {x - 20: number for x, y, number in edge if y < 0}
        rows = {y - 20: number for x, y, number in edge if x < 0}
        for cell in grid.findall("g[@class='cell']"):
            x, y = map(float, re.findall(r"\d+", cell.get("transform")))
            if (label := cell.find("text")) is not None:
                labels[columns[x], rows[y]] = label.text
    return labels


def assert_same_beam(built_deg, design_deg, within_deg=1e-6):
    apart = np.exp(1j * np.radians(built_deg - design_deg))
    assert np.abs(np.angle(apart / apart.flat[0], deg=True)).max() < within_deg
