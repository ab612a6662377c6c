"""Small scenario files."""

ANGLES = """
frequency_ghz = 3.5

[surface]
columns = 8
rows = 6
spacing_wavelengths = 0.5
element_gain_db = 4.0

[source]
azimuth_deg = -45
zenith_deg = 144
gain_db = 14.5

[target]
azimuth_deg = [-5, 15]
zenith_deg = [115, 135]

[sidelobes]
gap_db = 4
guard_deg = 20
"""

METRES = """
frequency_ghz = 3.5

[surface]
columns = 8
rows = 6
spacing_wavelengths = 0.5
element_gain_db = 4.0
position_m = [0, 0, 4]
heading_deg = 0

[source]
position_m = [4, -4, 3]
power_dbm = 20
gain_db = 10

[[floor]]
name = "Yard"
polygon_m = [[3, -1], [6, -1], [6, 1], [3, 1]]

[[keep_out]]
polygon_m = [[3, 5], [6, 5], [6, 7], [3, 7]]
"""


def write_scenario(folder, text=ANGLES, changes=None):
    for old, new in (changes or {}).items():
        assert old in text
        text = text.replace(old, new)
    path = folder / "small.toml"
    path.write_text(text, encoding="utf-8")
    return path
