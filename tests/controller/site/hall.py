"""A small site on a plan, and scenarios that name it."""

from controller.site import load_site
from tests.input.samples import changed, write

ON_PLAN = "position_m = [16, 24, 2.5]"
ROOM = """
[room]
floor = "concrete"
ceiling = "concrete"
height_m = 3

[[room.walls]]
path_m = [[4, 20], [4, 32]]
material = "brick"
"""
SITE = f"""\
frequency_ghz = 3.5
bandwidth_mhz = 40

[surface]
columns = 8
rows = 8
position_m = [10, 18, 2.5]
heading_deg = 90

[source]
{ON_PLAN}
power_dbm = 30
gain_db = 12
cable_loss_db = 2
polarization = "circular"

[probe]
position_m = [10, 26, 1.5]
polarization = "vertical"
{ROOM}"""
FLOOR = """\
site = "../site.toml"

[[floor]]
polygon_m = [[8, 24], [11, 24], [11, 28], [8, 28]]
"""
ANGLES = """\
site = "../site.toml"

[target]
azimuth_deg = [-10, 10]
zenith_deg = [92, 104]
"""


def hall(folder, *edits, more=""):
    """`edits` are pairs of a text and what replaces it."""
    text = SITE
    for old, new in edits:
        text = changed(text, old, new)
    return load_site(write(folder / "site.toml", text + more))


def scenario_file(folder, text):
    (folder / "scenarios").mkdir(exist_ok=True)
    return write(folder / "scenarios" / "beam.toml", text)
