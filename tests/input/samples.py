"""Small clean files of each kind that users write, and checks on how they are refused."""

import re

SCENARIO = """\
name = "Test"
frequency_ghz = 3.5

[surface]
columns = 4
rows = 4
spacing_wavelengths = 0.5
element_gain_db = 4.0

[source]
azimuth_deg = -45
zenith_deg = 144
gain_db = 14.5

[target]
azimuth_deg = [-15, 15]
zenith_deg = [110, 140]
"""

FLOOR = """\
frequency_ghz = 5.8

[surface]
columns = 4
rows = 4
spacing_wavelengths = 0.5
element_gain_db = 4.0
position_m = [0, 0, 2.6]
heading_deg = 0

[source]
position_m = [8, -5, 2.6]
power_dbm = 20
gain_db = 6

[[floor]]
name = "Lobby"
polygon_m = [[3, 0], [9, 0], [9, 3], [3, 3]]
"""

PHASES = "column,row,phase_deg\n" + "".join(
    f"{column},{row},{column * 71.25 - row * 33.5}\n" for column in range(4) for row in range(4)
)
CURVE = "setting,phase_deg,loss_db\n0,-20.5,0.1\n1.5,95.25,0.75\n3,210,1.5\n4.5,322.5,0.25\n"
TRIM = "column,row,direction,zero_deg\n0,1,-1,0\n2,3,1,-12.5\n3,0,-1,40.25\n"


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def changed(text, clean, typed):
    assert clean in text
    return text.replace(clean, typed, 1)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_refusal(result, path, place, words):
    """Bad input names the file, the place, the problem and, in a further sentence, the remedy."""
    assert (result.status, result.out) == (2, "")
    message = result.err[result.err.index("error: ") :].splitlines()[0]
    assert re.fullmatch(rf"error: {re.escape(str(path))}: {place}.*: .+\. [A-Z].+", message), (
        message
    )
    assert words in message
